import { hasCode, TandemError } from '../errors';
import type { Engine } from './engine';
import type { Transaction } from './transaction';

/** Attempts after which a short transaction asks for priority. A long one asks after two. */
const PATIENT_ATTEMPTS = 12;
const LONG_MILLISECONDS = 2;
/** A transaction is run at least this often before its timeout counts. */
const LEAST_ATTEMPTS = 32;
const ATTEMPTS_WHEN_FULL = 3;
/** Milliseconds to wait, in a full store, for another's view to end and let garbage go. */
export const GARBAGE_PATIENCE = 100;

/** The history of a transaction that had to run again, across its attempts. */
export class Contender {
  /** Not 0 once it has asked for priority. */
  ticket = 0;
  attempts = 0;
  private readonly since: number;
  private readonly timeout: number;
  private longest = 0;
  private requests = 0;
  private timesFull = 0;

  constructor(since: number, timeout: number) {
    this.since = since;
    this.timeout = timeout;
  }

  /** Notes a conflict. Throws `TIMEOUT` when there is no hope left. */
  lost(transaction: Transaction): void {
    const now = Date.now();
    this.longest = Math.max(this.longest, now - transaction.startedAt);
    if (++this.attempts < LEAST_ATTEMPTS || now - this.since < this.timeout) return;
    throw new TandemError(
      'TIMEOUT',
      `The transaction met concurrent changes in all ${this.attempts} attempts over ${now - this.since} ms. ` +
        'Make it shorter, or raise the timeout option.',
    );
  }

  /** Just before the next attempt. */
  prepare({ priority }: Engine): void {
    if (this.attempts < (this.longest >= LONG_MILLISECONDS ? 2 : PATIENT_ATTEMPTS)) return;
    this.ticket ||= priority.newTicket();
    const lease = (4 * this.longest + 10) * Math.min(++this.requests, 8);
    priority.request(this.ticket, this.since, lease);
  }

  /** Whether an attempt that failed is worth another after garbage was collected. */
  mayRetryWhenFull(failure: unknown): boolean {
    return hasCode(failure, 'FULL') && ++this.timesFull < ATTEMPTS_WHEN_FULL;
  }

  finish({ priority, participant }: Engine): void {
    if (this.ticket !== 0 && !participant.detached) priority.giveUp(this.ticket);
  }
}
