import type { Key } from '../codec/keys';
import type { Commit } from '../feed/changes';
import type { QueueInfo } from '../queue/inventory';
import type { BackupResult } from '../recovery/backup';
import { checkLive } from '../recovery/check/check-live';
import type { CheckResult } from '../recovery/check/problems';
import type { Recovery } from '../recovery/rescue';
import { nameOf, TableName } from '../table/catalog';
import { listTables } from '../transaction/tables';
import type { WaitOptions } from '../waiting/wait';
import { appearAs } from './appearance';
import { resumeCaches } from './cache/caches';
import { type ExclusiveOptions, runExclusive } from './exclusive';
import { type ChangesOptions, followStore } from './feed';
import type { Handle } from './handle';
import { Transaction } from './manual-transaction';
import { openTable, removeTable } from './open-table';
import { invalidArgument, show } from './options';
import type { Queue, QueueOptions } from './queue';
import { type Delivery, dropQueue, listQueues, openQueue, popAny } from './queues';
import { Replica } from './replica/replica';
import { replicationStats } from './replica/state';
import { Snapshot } from './snapshot';
import { type Stats, statsOf } from './stats';
import { Table } from './table';
import { checkName, isInternalName, type TableOptions } from './table-options';
import { settingsFor, type TransactionOptions, transact, transactAsync } from './transactions';
import { type BackupOptions, backup, checkpoint, compact } from './upkeep';

/** An open store. It does not keep the process alive. */
export class Store {
  /** @internal */
  readonly handle: Handle;
  private readonly listeners = new Set<(recovery: Recovery) => void>();

  /** @internal */
  constructor(handle: Handle) {
    this.handle = handle;
    const relay = (recovery: Recovery): void => {
      const tell = (): void => {
        for (const listener of [...this.listeners]) listener(recovery);
      };
      // An async transaction may have found the dead one, and the listeners are no part of it.
      if (handle.session.asyncRunner === undefined) tell();
      else handle.session.asyncRunner.outside(tell);
    };
    handle.session.recoveryListeners.add(relay);
    handle.closers.add(() => handle.session.recoveryListeners.delete(relay));
    resumeCaches(handle);
  }

  /** The table of that name, which is created if need be. */
  table<K = Key, V = unknown>(name: string, options?: TableOptions): Table<K, V> {
    const { handle } = this;
    handle.assertOpen();
    checkName('table', name);
    return new Table(handle, handle, openTable(handle, handle, name, options));
  }

  /** The names of all tables, in order. */
  tables(): string[] {
    const transaction = this.handle.joined(false);
    const engine = this.handle.engine();
    const { pins, memory } = engine.participant;
    transaction?.assertOpen();
    try {
      const roots = listTables(engine, transaction ?? pins.hold());
      const names = new Set(roots.map((root) => nameOf(memory, root)));
      for (const { text } of transaction?.createdTables ?? []) names.add(text);
      return [...names].filter((name) => !isInternalName(name)).sort(byCodePoint);
    } finally {
      pins.release();
    }
  }

  /** Returns whether the table was there. */
  dropTable(name: string): boolean {
    const { handle } = this;
    handle.assertOpen();
    checkName('table', name);
    return handle.write(
      handle,
      removeTable,
      new TableName(handle.session.region, name),
      undefined,
      undefined,
    );
  }

  /** The queue of that name. Nothing of it is stored until its first push. */
  queue<V = unknown>(name: string, options?: QueueOptions): Queue<V> {
    return openQueue(this.handle, this.handle, name, options);
  }

  /** Every queue that was pushed to and not dropped, in the order of their names. */
  queues(): QueueInfo[] {
    return listQueues(this.handle);
  }

  /** Removes a queue with its messages and leases. Returns whether it was there. */
  dropQueue(name: string): boolean {
    return dropQueue(this.handle, name);
  }

  /** Waits for a message from the first of the queues that has one. Resolves to `undefined` after the timeout. */
  popAny<V>(queues: readonly Queue<V>[], options?: WaitOptions): Promise<Delivery<V> | undefined> {
    return popAny(this.handle, queues, options);
  }

  /** The committed transactions of all participants, in order, without a gap and without end. */
  changes(options?: ChangesOptions): AsyncIterableIterator<Commit> {
    return followStore(this.handle, options);
  }

  /**
   * Runs `work`, commits, and returns its result. A throw rolls back. A conflict runs `work` again, so it
   * should have no other effects. Inside another transaction it is a savepoint.
   */
  transaction<Result>(work: () => Result, options?: TransactionOptions): Result {
    return transact(this.handle, work, options);
  }

  /** As `transaction`, for an async function. Only calls from its own async context join it. */
  transactionAsync<Result>(work: () => Result, options?: TransactionOptions): Promise<Awaited<Result>> {
    return transactAsync(this.handle, work, options);
  }

  /** Starts a transaction that the caller ends. Only the tables that it hands out join it. */
  begin(options?: TransactionOptions): Transaction {
    return new Transaction(this.handle, settingsFor(this.handle, options));
  }

  /** The store as it is now, for reading; or, with a token from `share`, as another snapshot sees it. */
  snapshot(token?: string): Snapshot {
    return new Snapshot(this.handle, token);
  }

  /** Runs `work` once, while no other thread or process can commit. It is no transaction: a throw undoes nothing. */
  exclusive<Result>(work: () => Result, options?: ExclusiveOptions): Result {
    return runExclusive(this.handle, work, options);
  }

  /** Resolves once everything committed so far is synced. */
  flush(): Promise<void> {
    try {
      return this.handle.engine().log.flush(this.handle.settings.timeout);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Verifies every structure in memory. Other writers wait while the used memory is copied. */
  check(): CheckResult {
    this.handle.assertOpen();
    return checkLive(this.handle.session, this.handle.settings.timeout);
  }

  /** Writes the tables to disk and drops the log before them. This also happens by itself. */
  checkpoint(): Promise<void> {
    return checkpoint(this.handle);
  }

  /** Gives disk space back after large deletes. */
  compact(): Promise<void> {
    return compact(this.handle);
  }

  /** Writes a consistent copy, which opens as a store, to a new or empty directory. Writers go on meanwhile. */
  backup(destination: string, options?: BackupOptions): Promise<BackupResult> {
    return backup(this.handle, destination, options);
  }

  stats(): Stats {
    const { session } = this.handle;
    this.handle.engine();
    session.recoverAll();
    return {
      ...statsOf(session.region),
      log: session.log.figures?.(),
      replication: replicationStats(this.handle),
    };
  }

  /** @internal For tandem-kv/replication. */
  replica(): Replica {
    this.handle.assertOpen();
    return new Replica(this.handle);
  }

  /** `'recovery'`: this thread has cleaned up after a dead participant. */
  on(event: 'recovery', listener: (recovery: Recovery) => void): this {
    this.handle.assertOpen();
    if (event !== 'recovery')
      throw invalidArgument(`Unknown event ${show(event)}. The events are: recovery.`);
    if (typeof listener !== 'function')
      throw invalidArgument(`The listener is ${show(listener)}. Pass a function.`);
    this.listeners.add(listener);
    return this;
  }

  off(_event: 'recovery', listener: (recovery: Recovery) => void): this {
    this.listeners.delete(listener);
    return this;
  }

  /** Rolls back what is open, flushes and detaches. It may be called twice. */
  close(): void {
    this.handle.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

appearAs(Store, 'Store', ({ handle }) => ({ closed: handle.closed }));

function byCodePoint(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}
