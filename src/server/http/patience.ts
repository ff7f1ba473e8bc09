import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode } from '../../errors';
import type { Store, TransactionOptions } from '../../index';

const BRIEF: TransactionOptions = { isolation: 'snapshot', timeout: 2 };
const RETRY_DELAY = 10;

/** Commits `work`. While another participant is in the way, it waits without blocking the other clients. */
export type Commit = <Result>(work: () => Result) => Promise<Result>;

/** transactionAsync would do, but on Node 20 its async context slows every socket of the process. */
export function patientCommit(store: Store, timeout: number, overdue: AbortSignal): Commit {
  return async <Result>(work: () => Result) => {
    let deadline: number | undefined;
    let result: Result | undefined;
    const attempt = (): void => {
      result = work();
    };
    for (;;) {
      try {
        store.transaction(attempt, BRIEF);
        return result as Result;
      } catch (error) {
        // The commit stands. Another participant's sync may well take longer than the brief timeout.
        if (hasCode(error, 'NOT_SYNCED')) {
          await store.flush().catch(() => Promise.reject(error));
          return result as Result;
        }
        deadline ??= performance.now() + timeout;
        const heldUp = hasCode(error, 'TIMEOUT') || hasCode(error, 'CONFLICT');
        if (!heldUp || overdue.aborted || performance.now() >= deadline) throw error;
      }
      await sleep(RETRY_DELAY);
    }
  };
}

/** Work that must end before the store is closed. */
export class Unfinished {
  private readonly tasks = new Set<Promise<unknown>>();

  constructor(private readonly report: (error: unknown) => void) {}

  add(task: Promise<unknown>): void {
    const watched: Promise<unknown> = task.catch(this.report).then(() => this.tasks.delete(watched));
    this.tasks.add(watched);
  }

  async ended(): Promise<void> {
    while (this.tasks.size > 0) await Promise.all(this.tasks);
  }
}
