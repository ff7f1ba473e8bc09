import { performance } from 'node:perf_hooks';
import type { Driver } from './engine';
import type { Plan } from './plan';
import { belongsTo, type StampedValues } from './records';
import { isWrite, Operation } from './workloads';

/** One operation in this many is timed: reading the clock costs a tenth of the fastest ones. */
const SAMPLE_EVERY = 16;
const WRITTEN_KEYS_REPORTED = 1000;

/** What one worker did in one run, with what is needed to verify it. */
export interface RunOutcome {
  operations: number;
  wrongReads: number;
  inserted: number;
  /** An even sample of the keys that were written. */
  writtenKeys: string[];
  /** By account id. */
  balanceChanges: Int32Array;
  latenciesMs: Float32Array;
  /** One call at a time: the longest that 16 calls in a row took. Otherwise the slowest sample. */
  worstPauseMs: number;
}

/** Performs a plan from step `first`, round and round, until a deadline or a number of steps. */
export class Run {
  private done = 0;
  private expired = false;
  private wrongReads = 0;
  private worstPauseMs = 0;
  private readonly latenciesMs: number[] = [];

  constructor(
    private readonly driver: Driver,
    private readonly plan: Plan,
    private readonly values: StampedValues,
    private readonly first: number,
    private readonly limit: number,
  ) {}

  async until(deadline: number): Promise<void> {
    if (this.driver.inFlight === 1) return this.callInTurn(deadline);
    await Promise.all(Array.from({ length: this.driver.inFlight }, () => this.awaitInTurn(deadline)));
  }

  outcome(accounts: number): RunOutcome {
    const { operations, ids, operands, keys } = this.plan;
    const balanceChanges = new Int32Array(accounts);
    const written: string[] = [];
    let inserted = 0;
    for (let index = 0; index < this.done; index++) {
      const step = (this.first + index) % keys.length;
      if (operations[step] === Operation.Transfer) {
        balanceChanges[ids[step]]--;
        balanceChanges[operands[step]]++;
      } else if (isWrite(operations[step])) {
        written.push(keys[step]);
        if (operations[step] === Operation.Insert) inserted++;
      }
    }
    const stride = Math.ceil(written.length / WRITTEN_KEYS_REPORTED);
    return {
      operations: this.done,
      wrongReads: this.wrongReads,
      inserted,
      writtenKeys: written.filter((_, index) => index % stride === 0),
      balanceChanges,
      latenciesMs: Float32Array.from(this.latenciesMs),
      worstPauseMs: this.worstPauseMs,
    };
  }

  private callInTurn(deadline: number): void {
    let blockStart = performance.now();
    do {
      this.callNext();
      this.latenciesMs.push(performance.now() - blockStart);
      const blockEnd = Math.min(this.done + SAMPLE_EVERY - 1, this.limit);
      while (this.done < blockEnd) this.callNext();
      const now = performance.now();
      this.worstPauseMs = Math.max(this.worstPauseMs, now - blockStart);
      blockStart = now;
    } while (blockStart < deadline && this.done < this.limit);
  }

  private callNext(): void {
    const step = this.nextStep();
    this.check(step, this.perform(step));
  }

  private async awaitInTurn(deadline: number): Promise<void> {
    while (this.done < this.limit && !this.expired) {
      const timed = this.done % SAMPLE_EVERY === 0;
      const start = timed ? performance.now() : 0;
      const step = this.nextStep();
      const result = this.perform(step);
      this.check(step, isThenable(result) ? await result : result);
      if (!timed) continue;
      const now = performance.now();
      this.latenciesMs.push(now - start);
      this.worstPauseMs = Math.max(this.worstPauseMs, now - start);
      if (now >= deadline) this.expired = true;
    }
  }

  private nextStep(): number {
    return (this.first + this.done++) % this.plan.keys.length;
  }

  private perform(step: number): unknown {
    const { driver, plan } = this;
    const key = plan.keys[step];
    switch (plan.operations[step]) {
      case Operation.Get:
      case Operation.GetAbsent:
        return driver.get(key);
      case Operation.Update:
        return driver.update(key, this.values.for(key));
      case Operation.Transfer:
        return driver.transfer(key, plan.payees[step]);
      case Operation.Insert:
        return driver.insert(key, this.values.for(key));
      case Operation.ReadModifyWrite:
        return driver.exchange(key, this.values.for(key));
      default:
        return driver.scan(key, plan.operands[step]);
    }
  }

  private check(step: number, result: unknown): void {
    switch (this.plan.operations[step]) {
      case Operation.Get:
      case Operation.ReadModifyWrite:
        if (!belongsTo(this.plan.keys[step], result)) this.wrongReads++;
        break;
      case Operation.GetAbsent:
        if (result !== undefined && result !== null) this.wrongReads++;
        break;
      case Operation.Scan:
      case Operation.ScanUpTo:
        if (result !== this.plan.operands[step]) this.wrongReads++;
    }
  }
}

function isThenable(result: unknown): result is PromiseLike<unknown> {
  return typeof result === 'object' && result !== null && 'then' in result;
}
