import { ByteBuffer } from '../codec/byte-buffer';
import { TandemError } from '../errors';
import { Latch, Slot } from '../region/layout';
import type { Memory, Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import { Holder } from '../region/slots';
import { CATALOG, type TableDefinition, type TableName } from '../table/catalog';
import { findDescriptor } from '../table/hash-index';
import { hashKey } from '../table/keys';
import { NO_OWNER, visibleVersion } from '../table/versions';
import { Claims } from './claims';
import type { Engine } from './engine';
import { LogBuffer, TransactionField } from './log-buffer';
import { Obstacle } from './obstacle';
import { ReadSet } from './read-set';
import { followerError } from './role';
import { undoTo } from './rollback';

export interface TransactionSettings {
  readonly serializable: boolean;
  readonly readOnly: boolean;
  readonly timeout: number;
  /** Whether a commit returns only once it is synced. */
  readonly synced: boolean;
}

export enum Mode {
  /** Run again on conflict, blocking the thread meanwhile. */
  Blocking = 0,
  /** Run again on conflict, without blocking. */
  Async = 1,
  Manual = 2,
}

/** Thrown through the user's function to start it over. It is made once, since a stack trace is dear. */
export const RETRY: TandemError = new TandemError(
  'CONFLICT',
  'The transaction met a concurrent change and was rolled back. Its function will be run again.',
);

const NO_VIEW = -1;

/**
 * One attempt at a transaction, from `begin` to `close`. The object then serves another, with a new epoch.
 * Any error inside the engine rolls the attempt back and becomes its `failure`, which later calls repeat.
 */
export class Transaction {
  readonly engine: Engine;
  readonly participant: Participant;
  readonly log: LogBuffer;
  readonly claims: Claims;
  readonly reads: ReadSet;
  epoch = 0;
  view: number = NO_VIEW;
  /** The owner number once the transaction has written to the catalogue. */
  catalogOwner: number = NO_OWNER;
  /** Tables that were created for it, and committed after its view. */
  createdTables: TableName[] | undefined = undefined;
  readOnly = false;
  /** Set after `begin` by one that redoes what was committed elsewhere, and so may write to a follower. */
  replays = false;
  /** Set after `begin` by one that only writes values again as they are, and so needs no redo. */
  changesNothing = false;
  /** Whether reads are recorded, to be validated at the commit. */
  validates = false;
  failure: unknown = undefined;
  obstacle: Obstacle | undefined = undefined;
  /** The version that `commit` made, or 0 if there was nothing to write. */
  commitVersion = 0;
  startedAt = 0;
  /** Called after a write has failed, for a transaction that has no runner to close it. */
  onFailure: (() => void) | undefined = undefined;
  /** Called once the writes are committed. They may run other transactions, and must not throw. */
  afterCommit: Set<() => void> | undefined = undefined;
  private readonly memory: Memory;
  private mode: Mode = Mode.Blocking;
  private timeout = 0;
  private ticket = 0;

  constructor(engine: Engine, index: number) {
    this.engine = engine;
    this.participant = engine.participant;
    this.memory = engine.participant.memory;
    this.log = new LogBuffer(this.participant, index);
    this.claims = new Claims(this.participant, engine.indexes, this.log);
    this.reads = new ReadSet(this.memory, engine.indexes.path);
  }

  /** For reading at a view that the caller keeps open. It has no record in the slot, and is never ended. */
  static reading(engine: Engine, view: number, time: number): Transaction {
    const transaction = new Transaction(engine, 0);
    transaction.log.length = 0;
    transaction.claims.owner = NO_OWNER;
    transaction.readOnly = true;
    transaction.view = view;
    transaction.startedAt = time;
    return transaction;
  }

  begin(settings: TransactionSettings, mode: Mode, ticket: number): void {
    this.failure = this.obstacle = this.onFailure = this.afterCommit = this.createdTables = undefined;
    this.commitVersion = 0;
    this.catalogOwner = NO_OWNER;
    this.readOnly = settings.readOnly;
    this.replays = this.changesNothing = false;
    this.validates = settings.serializable && !settings.readOnly;
    this.timeout = settings.timeout;
    this.mode = mode;
    this.ticket = ticket;
    this.startedAt = Date.now();
    this.view = this.participant.pins.open();
    this.claims.begin(this.view);
    this.memory.set(this.participant.slot, this.log.field + TransactionField.Started, this.startedAt | 1);
  }

  assertOpen(): void {
    if (this.view === NO_VIEW || this.participant.detached) throw this.failure ?? this.engine.lostError();
  }

  /** The root of a table for this transaction. It will not commit if another empties or drops it first. */
  resolve(name: TableName): Ref {
    this.assertOpen();
    const table = name.resolve(this.view, this.catalogOwner);
    this.reads.addTable(table);
    return table;
  }

  /** The version that holds the key's value, or 0. */
  read(table: Ref, key: ByteBuffer): Ref {
    const { memory } = this;
    const hash = hashKey(key, this.participant.region.seed);
    const descriptor = findDescriptor(memory, table, key, hash);
    const version = descriptor === 0 ? 0 : visibleVersion(memory, descriptor, this.view, this.claims.owner);
    this.claims.noteRead(table, descriptor);
    if (!this.validates) return version;
    if (version !== 0) this.reads.addKey(descriptor);
    else this.reads.addAbsentKey(table, key, hash);
    return version;
  }

  /** Sets a key, or deletes it. With a definition, the key is a table's name, and gets a new, empty table. */
  write(table: Ref, key: ByteBuffer, value: ByteBuffer | undefined, definition?: TableDefinition): void {
    const { participant } = this;
    this.assertWritable();
    if (table === CATALOG) this.catalogOwner = this.claims.owner;
    try {
      if (this.claim(table, key, value)) {
        if (definition) this.addRoot(definition);
        participant.leave();
        return;
      }
    } catch (error) {
      this.failure = error;
      try {
        this.recover();
      } catch {
        // No stack is left even for the repair, so the others must do it, as after a death.
        if (!participant.detached) Atomics.store(participant.holderCell, 0, Holder.Abandoned);
        participant.detached = true;
      }
    }
    const { failure } = this;
    this.onFailure?.();
    throw failure;
  }

  assertWritable(): void {
    if (this.readOnly)
      throw new TandemError('READ_ONLY', 'The store or transaction is read-only, so it cannot write.');
    if (this.log.length > 0 || this.replays || this.view === NO_VIEW || this.participant.detached) return;
    if (this.engine.role.isFollower()) throw followerError();
  }

  savepoint(): number {
    this.assertOpen();
    this.claims.startSavepoint();
    return this.log.length;
  }

  /** The caller gives the slot up if this throws: only a stack overflow can make it. */
  rollbackTo(savepoint: number): void {
    const { participant } = this;
    if (this.view === NO_VIEW || participant.detached) return;
    participant.enter();
    undoTo(participant, this.log, savepoint);
    participant.leave();
    this.engine.announce(this.log);
  }

  /** Returns false after a conflict. On an error, `close` must follow, and repairs what is left. */
  commit(): boolean {
    const { participant, log } = this;
    if (this.failure !== undefined) return false;
    this.assertOpen();
    if (log.length > 0) {
      participant.latches.timeout = this.timeout;
      participant.enter();
      const now =
        this.mode === Mode.Blocking && log.length === 1 && !this.validates ? this.startedAt : Date.now();
      this.commitVersion = this.engine.committer.commit(this, now);
      if (this.commitVersion === 0) {
        this.conflict(Obstacle.ofExclusiveSection(participant));
        return false;
      }
      this.end();
      this.engine.log.committed(this.commitVersion, now);
      if (this.afterCommit !== undefined) for (const call of this.afterCommit) call();
    } else this.end();
    return true;
  }

  /** Rolls back unless committed, and frees the object. The caller gives the slot up if this throws. */
  close(): void {
    this.epoch++;
    if (this.participant.detached) return;
    if (this.view !== NO_VIEW) this.recover();
    this.engine.giveBack(this);
  }

  /** Rolls back now. Later calls throw `error`. */
  abort(error: unknown): void {
    if (this.view === NO_VIEW || this.participant.detached) return;
    this.failure = error;
    this.recover();
  }

  private claim(table: Ref, key: ByteBuffer, value: ByteBuffer | undefined): boolean {
    const { participant, claims } = this;
    const { latches } = participant;
    latches.timeout = this.timeout;
    if (this.log.length === 0 && !this.awaitTurn()) return false;
    if (latches.seemsHeldByOther(Latch.Pause)) latches.awaitRelease(Latch.Pause);
    participant.enter();
    for (;;) {
      const inTheWay = claims.write(table, key, value);
      if (inTheWay === 0) return true;
      const obstacle = Obstacle.ofVersion(participant, claims.lastKey, inTheWay);
      // A manual transaction never waits, so this is its chance to find the holder dead.
      if (this.mode === Mode.Manual && obstacle && participant.region.rescue(obstacle.slotIndex)) continue;
      this.conflict(obstacle);
      return false;
    }
  }

  /** Before the first write, when waiting holds nobody up. An async transaction has waited already. */
  private awaitTurn(): boolean {
    const { participant, engine, mode } = this;
    // Within an exclusive section, the one with priority could not use it.
    if (mode === Mode.Blocking && engine.priority.isTaken && participant.latches.holder(Latch.Exclusive) < 0)
      engine.priority.giveWay(this.ticket, this.timeout);
    if (!participant.latches.seemsHeldByOther(Latch.Exclusive)) return true;
    if (mode === Mode.Manual) participant.latches.awaitRelease(Latch.Exclusive);
    else this.conflict(Obstacle.ofExclusiveSection(participant));
    return mode === Mode.Manual;
  }

  private addRoot(definition: TableDefinition): void {
    const options = new ByteBuffer();
    options.assign(Buffer.from(definition.options));
    this.claims.addRoot(definition, options);
  }

  private conflict(obstacle: Obstacle | undefined): void {
    const { memory, participant } = this;
    memory.setNumber(
      participant.slot,
      Slot.Conflicts,
      memory.getNumber(participant.slot, Slot.Conflicts) + 1,
    );
    this.obstacle = obstacle;
    this.failure = this.conflictError(obstacle);
    participant.enter();
    undoTo(participant, this.log, 0);
    this.end();
  }

  private conflictError(obstacle: Obstacle | undefined): TandemError {
    if (this.mode !== Mode.Async && obstacle?.slotIndex === this.participant.index) {
      return new TandemError(
        'CONFLICT',
        'The key is held by another open transaction of this thread, which cannot end while this call ' +
          'waits. Write through that transaction, end it first, or use transactionAsync().',
      );
    }
    if (this.mode !== Mode.Manual) return RETRY;
    return new TandemError(
      'CONFLICT',
      'The transaction met a concurrent change and was rolled back. Begin it again, or use transaction().',
    );
  }

  /** Rolls back from any state, also from the middle of an engine call. */
  private recover(): void {
    const { participant, log } = this;
    if (participant.detached) return;
    if (participant.isBusy) {
      this.engine.repair();
      log.reload();
    }
    // A reader changes nothing, and must not keep the checker waiting.
    if (log.length > 0) participant.enter();
    undoTo(participant, log, 0);
    if (this.view !== NO_VIEW) this.end();
    else participant.leave();
  }

  private end(): void {
    const { participant, log } = this;
    // The first record serves nearly every transaction, so it keeps a page.
    log.shrinkTo(log.index === 0 ? 1 : 0);
    this.memory.set(participant.slot, log.field + TransactionField.Started, 0);
    this.engine.announce(log);
    this.reads.clear();
    participant.pins.close(this.view);
    this.view = NO_VIEW;
    participant.leave();
  }
}
