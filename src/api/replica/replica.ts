// All that tandem-kv/replication needs of the core. That is a bundle of its own, and gets this from the store.

import { TandemError } from '../../errors';
import { EncodedFeed } from '../../feed/encoded-feed';
import { StoreLog } from '../../recovery/store-log';
import { TableWriter } from '../../recovery/table-writer';
import { HEADER, Header } from '../../region/layout';
import { runBlocking } from '../../transaction/runner';
import { EVERY_COMMIT } from '../../transaction/signals';
import { Mode, type Transaction } from '../../transaction/transaction';
import { ChannelWait } from '../../waiting/channel-wait';
import { assertMayWait, type WaitOptions } from '../../waiting/wait';
import type { Handle } from '../handle';
import type { View } from '../view';
import { dropReplicatedTables, redo, replicatedTables } from './redo';
import { currentState, type ReplicaState, readState, writeState } from './state';

/** @internal A transaction that may write to a follower. */
export class ReplicaEdit {
  readonly state: ReplicaState | undefined;

  constructor(private readonly transaction: Transaction) {
    transaction.replays = true;
    this.state = readState(transaction);
  }

  /** The local version that this commit gets on a follower, unless one that changes nothing comes between. */
  get nextVersion(): number {
    return this.transaction.view + 1;
  }

  hasTables(): boolean {
    return replicatedTables(this.transaction).length > 0;
  }

  dropTables(): void {
    dropReplicatedTables(this.transaction);
  }

  redo(operations: Buffer): void {
    this.transaction.assertOpen();
    redo(this.transaction, operations);
  }

  setState(state: ReplicaState): void {
    this.transaction.assertOpen();
    writeState(this.transaction, state);
  }
}

/** @internal */
export class Replica {
  constructor(readonly handle: Handle) {}

  /** The id in the store's files. Only a store with a log can be a primary. */
  primaryId(): string {
    const { log } = this.handle.session;
    if (log instanceof StoreLog && log.drainsRing) return log.store.manifest.id;
    throw new TandemError(
      'UNSUPPORTED',
      "Only synced commits are published, so a primary needs a directory with durability 'batched' or 'sync'.",
    );
  }

  current(): { state: ReplicaState | undefined; version: number } {
    return currentState(this.handle);
  }

  /** Runs `work` in one transaction, and again after a conflict. */
  edit<Result>(work: (edit: ReplicaEdit) => Result): Result {
    const { handle } = this;
    const run = (transaction: Transaction): Result => work(new ReplicaEdit(transaction));
    return runBlocking(handle.engine(), handle.settings, run, undefined, undefined, undefined);
  }

  /** As `edit`, for work that awaits. A conflict is thrown. */
  async editAsync(work: (edit: ReplicaEdit) => Promise<void>): Promise<void> {
    const { handle } = this;
    const transaction = handle.engine().take();
    try {
      transaction.begin(handle.settings, Mode.Manual, 0);
      handle.openTransactions.add(transaction);
      await work(new ReplicaEdit(transaction));
      if (!transaction.commit()) throw transaction.failure;
    } finally {
      handle.openTransactions.delete(transaction);
      transaction.close();
    }
  }

  syncedFeed(from: number, signal: AbortSignal): EncodedFeed {
    return new EncodedFeed(this.handle, { from, synced: true, signal });
  }

  /** The operations that build the tables of a view, in runs that each start with a section. */
  *operationsAt(view: View): Generator<Buffer> {
    const runs: Buffer[] = [];
    const write = (operations: Uint8Array): void => void runs.push(Buffer.from(operations));
    const sink = { write, unsyncedBytes: 0, sync() {}, async syncAsync() {} };
    for (const _ of new TableWriter(view.engine, sink, view.version).write(() => {})) {
      yield* runs.splice(0);
      this.handle.assertOpen();
    }
  }

  waitForCommits(what: string, options: WaitOptions): ChannelWait {
    assertMayWait(this.handle, what, false);
    return new ChannelWait(this.handle, EVERY_COMMIT, options);
  }

  /** The last version that any participant has seen in the stream. It may be too low, never too high. */
  streamVersion(): number {
    this.handle.assertOpen();
    return this.handle.session.region.memory.getNumber(HEADER, Header.StreamVersion);
  }

  /** Without a version, forgets the stream. */
  noteContact(version?: number): void {
    const { memory } = this.handle.session.region;
    const known = this.streamVersion();
    memory.setNumber(HEADER, Header.StreamVersion, version === undefined ? 0 : Math.max(known, version));
    memory.setNumber(HEADER, Header.StreamContact, version === undefined ? 0 : Date.now());
  }
}
