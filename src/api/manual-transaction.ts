import type { Key } from '../codec/keys';
import { hasCode, TandemError } from '../errors';
import { Holder } from '../region/slots';
import {
  type Transaction as EngineTransaction,
  Mode,
  type TransactionSettings,
} from '../transaction/transaction';
import { appearAs } from './appearance';
import type { Handle } from './handle';
import { openTable } from './open-table';
import { invalidArgument } from './options';
import type { Queue, QueueOptions } from './queue';
import { openQueue } from './queues';
import { Table } from './table';
import { checkName, type TableOptions } from './table-options';

/** A place in a transaction to roll back to. */
export class Savepoint {
  private readonly length: number;

  /** @internal */
  constructor(length: number) {
    this.length = length;
  }

  /** @internal */
  get position(): number {
    return this.length;
  }
}

appearAs(Savepoint, 'Savepoint');

/** The engine's side of a manual transaction. It is apart, so that a dropped one can be rolled back. */
class Attempt {
  readonly transaction: EngineTransaction;
  ended = false;
  failure: unknown = undefined;
  private readonly handle: Handle;

  constructor(handle: Handle) {
    this.handle = handle;
    this.transaction = handle.engine().take();
    handle.openTransactions.add(this.transaction);
  }

  end(): void {
    const { transaction } = this;
    const { participant } = transaction;
    if (this.ended) return;
    this.failure = transaction.failure;
    try {
      this.handle.openTransactions.delete(transaction);
      transaction.close();
    } catch (error) {
      // If there is no stack even for this, it stays open for a later call to end.
      if (!participant.detached) Atomics.store(participant.holderCell, 0, Holder.Abandoned);
      participant.detached = true;
      throw error;
    }
    this.ended = true;
    // Its own view kept garbage from being freed, so the next attempt may find room.
    if (hasCode(this.failure, 'FULL') && !participant.detached) transaction.engine.reclaim(0);
  }
}

const dropped = new FinalizationRegistry<Attempt>((attempt) => attempt.end());

/** A transaction that the caller ends. On a conflict it rolls back and throws `CONFLICT` at once. */
export class Transaction {
  private readonly handle: Handle;
  private readonly settings: TransactionSettings;
  private readonly attempt: Attempt;
  private readonly savepoints: Savepoint[] = [];

  /** @internal */
  constructor(handle: Handle, settings: TransactionSettings) {
    this.handle = handle;
    this.settings = settings;
    const attempt = new Attempt(handle);
    this.attempt = attempt;
    dropped.register(this, attempt, attempt);
    try {
      attempt.transaction.begin(settings, Mode.Manual, 0);
      attempt.transaction.onFailure = attempt.end.bind(attempt);
    } catch (error) {
      attempt.end();
      throw error;
    }
  }

  /** A table whose calls belong to this transaction. */
  table<K = Key, V = unknown>(name: string, options?: TableOptions): Table<K, V> {
    this.joined();
    checkName('table', name);
    return new Table(this.handle, this, openTable(this.handle, this, name, options));
  }

  /** A queue whose calls belong to this transaction. */
  queue<V = unknown>(name: string, options?: QueueOptions): Queue<V> {
    return openQueue(this.handle, this, name, options);
  }

  savepoint(): Savepoint {
    const savepoint = new Savepoint(this.joined().savepoint());
    this.savepoints.push(savepoint);
    return savepoint;
  }

  /** Undoes the writes since the savepoint. It stays usable; later savepoints do not. */
  rollbackTo(savepoint: Savepoint): void {
    const transaction = this.joined();
    const index = this.savepoints.lastIndexOf(savepoint);
    if (index < 0)
      throw invalidArgument(
        'The savepoint is not of this transaction, or an earlier one was rolled back to.',
      );
    this.savepoints.length = index + 1;
    const { participant } = transaction;
    const { position } = savepoint;
    try {
      transaction.rollbackTo(position);
    } catch (error) {
      if (!participant.detached) Atomics.store(participant.holderCell, 0, Holder.Abandoned);
      participant.detached = true;
      throw error;
    }
  }

  commit(): void {
    const transaction = this.joined();
    const { participant } = transaction;
    let failure: unknown;
    try {
      if (!transaction.commit()) failure = transaction.failure;
    } catch (error) {
      failure = error;
    }
    try {
      this.finish();
    } catch (error) {
      // The commit may hold a latch, and no stack is left for the repair.
      if (!participant.detached) Atomics.store(participant.holderCell, 0, Holder.Abandoned);
      participant.detached = true;
      throw error;
    }
    if (failure !== undefined) throw failure;
    const { synced, timeout } = this.settings;
    if (synced && transaction.commitVersion !== 0)
      transaction.engine.log.sync(transaction.commitVersion, timeout);
  }

  /** Does nothing once the transaction has ended. */
  rollback(): void {
    this.finish();
  }

  [Symbol.dispose](): void {
    this.finish();
  }

  /** @internal */
  joined(): EngineTransaction {
    this.handle.assertOpen();
    const { attempt } = this;
    if (attempt.ended)
      throw attempt.failure ?? new TandemError('CLOSED', 'The transaction has ended. Begin another.');
    attempt.transaction.assertOpen();
    return attempt.transaction;
  }

  private finish(): void {
    this.attempt.end();
    dropped.unregister(this.attempt);
  }
}

appearAs(Transaction, 'Transaction');
