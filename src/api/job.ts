import type { Leased } from '../queue/consumer';
import { acknowledge, type Grant, reschedule } from '../queue/leases';
import type { StoredQueue } from '../queue/stored-queue';
import { appearAs } from './appearance';
import type { Handle, Scope } from './handle';
import type { Transaction } from './manual-transaction';
import { checkOptions, invalidArgument, type Rule, show, wholeNumber } from './options';

/** @internal */
export const DURATION: Rule = wholeNumber(1, 2 ** 31 - 1);

/** @internal */
export function checkDuration(duration: number): void {
  checkOptions('lease', { duration: duration ?? null }, { duration: DURATION });
}

/**
 * A leased message. Unless it is acknowledged, it is delivered again. Each method joins the surrounding
 * transaction or the manual one that it is given, and throws `LEASE_LOST` if the job is no longer held.
 */
export class Job<V = unknown> {
  readonly value: V;
  /** 1 at the first delivery. */
  readonly attempts: number;
  private readonly handle: Handle;
  private readonly queue: StoredQueue;
  private readonly grant: Grant;

  /** @internal */
  constructor(handle: Handle, queue: StoredQueue, { value, grant }: Leased) {
    this.value = value as V;
    this.attempts = grant.attempts;
    this.handle = handle;
    this.queue = queue;
    this.grant = grant;
  }

  /** Removes the message for good. */
  ack(transaction?: Transaction): void {
    this.handle.write(this.scopeOf(transaction), acknowledge, this.queue, this.grant, undefined);
  }

  /** Gives the message back, to the front of its queue. */
  release(transaction?: Transaction): void {
    this.handle.write(this.scopeOf(transaction), reschedule, this.queue, this.grant, 0);
  }

  /** Makes the lease end `duration` milliseconds from now. */
  extend(duration: number, transaction?: Transaction): void {
    checkDuration(duration);
    this.handle.write(this.scopeOf(transaction), reschedule, this.queue, this.grant, Date.now() + duration);
  }

  private scopeOf(transaction: Transaction | undefined): Scope {
    if (transaction === undefined) return this.handle;
    if (transaction?.joined?.().participant.region === this.handle.session.region) return transaction;
    throw invalidArgument(`A job takes a transaction from its store's begin(), not ${show(transaction)}.`);
  }
}

appearAs(Job, 'Job', ({ value, attempts }) => ({ value, attempts }));
