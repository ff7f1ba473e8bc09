import { TandemError } from '../errors';
import type { Session } from '../recovery/session';
import type { Engine } from '../transaction/engine';
import { requireHeadroom } from '../transaction/headroom';
import { runBlocking, type Work } from '../transaction/runner';
import type { Transaction, TransactionSettings } from '../transaction/transaction';
import { Roster } from './roster';
import { View } from './view';

/** Decides which transaction a call on a table belongs to. */
export interface Scope {
  /** The transaction to join, if any. Throws if no call can be made. */
  joined(writing: boolean): Transaction | undefined;
}

/** What one `open` call holds: its settings, and what it must end when it is closed. */
export class Handle implements Scope {
  readonly session: Session;
  readonly settings: TransactionSettings;
  /** For a lone write that reads nothing, and so has nothing to validate. */
  readonly blindSettings: TransactionSettings;
  readonly openTransactions: Set<Transaction> = new Set();
  readonly openViews: Roster<View> = new Roster();
  /** Called once, first thing at `close`. */
  readonly closers: Set<() => void> = new Set();
  closed = false;

  constructor(session: Session, settings: TransactionSettings) {
    this.session = session;
    this.settings = settings;
    this.blindSettings = { ...settings, serializable: false };
    session.addHandle();
  }

  assertOpen(): void {
    if (this.closed) throw closedError();
  }

  engine(): Engine {
    this.assertOpen();
    return this.session.engine();
  }

  joined(writing: boolean): Transaction | undefined {
    const { session } = this;
    this.assertOpen();
    if (writing && this.settings.readOnly) {
      throw new TandemError('READ_ONLY', 'The store was opened with readOnly, so it cannot write.');
    }
    return session.current ?? session.asyncRunner?.current(writing);
  }

  /** Runs work, which calls no user code, in the scope's transaction or else in one of its own. */
  write<A, B, C, Result>(scope: Scope, work: Work<A, B, C, Result>, a: A, b: B, c: C): Result {
    const transaction = scope.joined(true);
    return transaction
      ? work(transaction, a, b, c)
      : runBlocking(this.engine(), this.settings, work, a, b, c);
  }

  /** Whether the store takes its commits from another, and refuses all others. */
  isFollower(): boolean {
    const { role, participant } = this.engine();
    try {
      participant.pins.hold();
      return role.isFollower();
    } finally {
      participant.pins.release();
    }
  }

  openView(): View {
    return new View(this.engine(), this.openViews);
  }

  close(): void {
    if (this.closed) return;
    requireHeadroom();
    for (const close of [...this.closers]) close();
    this.closed = true;
    for (const transaction of this.openTransactions) {
      transaction.abort(closedError());
      transaction.onFailure?.();
    }
    this.session.asyncRunner?.dismiss(this);
    for (const view of this.openViews.list()) view.close();
    this.session.removeHandle(this.settings.timeout);
  }
}

export function closedError(): TandemError {
  return new TandemError('CLOSED', 'The store is closed. Open it again to use it.');
}
