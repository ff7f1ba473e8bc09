import { hasCode, TandemError } from '../errors';
import type { CommitLog } from '../log/commit-log';
import { Latch, Size } from '../region/layout';
import type { Participant } from '../region/participant';
import { Holder, slotsInUse } from '../region/slots';
import { Indexes } from '../table/indexes';
import { Backoff } from './backoff';
import { COLLECTION_DUE, Collector } from './collector';
import { Committer } from './committer';
import type { LogBuffer } from './log-buffer';
import { Priority } from './priority';
import { repair } from './repair';
import { Role } from './role';
import { announceRelease } from './rollback';
import { Transaction } from './transaction';

/** Milliseconds that collection waits for a latch. It can always be done later. */
const COLLECTION_PATIENCE = 2;
/** About a millisecond of work. */
const SWEEP_BUDGET = 4096;
const SWEEP_DELAY = 10;
const MAX_SWEEP_DELAY = 1000;

/** One participant's transactions, and the upkeep between them. */
export class Engine {
  readonly participant: Participant;
  readonly log: CommitLog;
  readonly indexes: Indexes;
  readonly committer: Committer;
  readonly priority: Priority;
  readonly role: Role;
  readonly backoff: Backoff = new Backoff();
  /** Called when a transaction of this thread lets go of keys. */
  onRelease: (() => void) | undefined = undefined;
  private readonly collector: Collector;
  private readonly first: Transaction;
  private firstIsFree = true;
  private readonly spare: Transaction[] = [];
  private made = 1;
  private sweepTimer: NodeJS.Timeout | undefined = undefined;

  constructor(participant: Participant, log: CommitLog) {
    this.participant = participant;
    this.log = log;
    this.indexes = new Indexes(participant);
    this.committer = new Committer(participant, log);
    this.priority = new Priority(participant);
    this.role = new Role(participant.region);
    this.collector = new Collector(participant, this.indexes);
    this.first = new Transaction(this, 0);
  }

  get hasFreeTransaction(): boolean {
    return this.firstIsFree || this.spare.length > 0 || this.made < Size.Transactions;
  }

  take(): Transaction {
    if (this.firstIsFree) {
      this.firstIsFree = false;
      return this.first;
    }
    if (!this.hasFreeTransaction) {
      throw new TandemError(
        'LIMIT',
        `This thread has ${Size.Transactions} transactions open, which is the limit. Commit or roll back some.`,
      );
    }
    const transaction = this.spare.pop() ?? new Transaction(this, this.made);
    this.made = Math.max(this.made, transaction.log.index + 1);
    return transaction;
  }

  giveBack(transaction: Transaction): void {
    if (transaction === this.first) this.firstIsFree = true;
    else this.spare.push(transaction);
    const { garbage, heap } = this.participant;
    if (garbage.weight < COLLECTION_DUE && !heap.hasSurplus) return;
    // More than was retired, so that a backlog shrinks with every commit.
    this.collect(4 * (garbage.weight + COLLECTION_DUE));
    if (this.collector.heldBackAt >= 0)
      this.backoff.behindPin(this.participant.region, this.collector.heldBackAt);
    this.sweepLater();
  }

  announce(log: LogBuffer): void {
    announceRelease(this.participant, log);
    this.onRelease?.();
  }

  /** After an error in the middle of an engine call. */
  repair(): void {
    repair(this.participant);
    this.committer.discard();
  }

  /** Returns how many blocks it freed. */
  collect(budget: number, patience: number = COLLECTION_PATIENCE): number {
    if (this.participant.latches.seemsHeldByOther(Latch.Pause)) return 0;
    try {
      return this.guarded(patience, () => this.collector.collect(budget));
    } catch (error) {
      if (hasCode(error, 'TIMEOUT') && !this.participant.detached) return 0;
      throw error;
    }
  }

  /** Frees all garbage that it can, and hands back all spare blocks. Returns whether some must wait. */
  reclaim(timeout: number): boolean {
    const { heap, garbage, region } = this.participant;
    // One that died idle is in nobody's way, but still has its spare blocks and garbage.
    for (let index = slotsInUse(region) - 1; index >= 0; index--) region.rescue(index);
    while (this.collect(Number.POSITIVE_INFINITY, timeout) > 0);
    this.guarded(timeout, () => {
      garbage.share();
      heap.trim(true);
    });
    return this.collector.hasBacklog;
  }

  /** Runs work on shared structures outside any transaction, and repairs after an error. */
  guarded<Result>(timeout: number, work: () => Result): Result {
    const { participant } = this;
    if (participant.detached) throw this.lostError();
    participant.latches.timeout = timeout;
    try {
      participant.enter();
      const result = work();
      participant.leave();
      return result;
    } catch (error) {
      try {
        repair(participant);
        participant.pins.release();
        participant.leave();
      } catch {
        if (!participant.detached) Atomics.store(participant.holderCell, 0, Holder.Abandoned);
        participant.detached = true;
      }
      throw error;
    }
  }

  /** Lets garbage go that no later commit may come to collect. The timer runs only while there is some. */
  sweepLater(delay: number = SWEEP_DELAY): void {
    if (this.sweepTimer !== undefined || !this.collector.hasBacklog) return;
    this.sweepTimer = setTimeout(() => this.sweep(delay), delay).unref();
  }

  stopSweeping(): void {
    clearTimeout(this.sweepTimer);
    this.sweepTimer = undefined;
  }

  lostError(): TandemError {
    return new TandemError(
      'ABORTED',
      'The transaction or iterator has ended: it was finished, or this thread ran out of stack inside the store.',
    );
  }

  private sweep(delay: number): void {
    this.sweepTimer = undefined;
    if (this.participant.detached) return;
    const { pins, region } = this.participant;
    if (this.collect(SWEEP_BUDGET) > 0) this.sweepLater(0);
    else {
      if (pins.oldestSlot >= 0) region.rescue(pins.oldestSlot);
      this.sweepLater(Math.min(MAX_SWEEP_DELAY, 2 * delay + SWEEP_DELAY));
    }
  }
}
