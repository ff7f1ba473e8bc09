import { ByteBuffer } from '../../codec/byte-buffer';
import { Latch } from '../../region/layout';
import type { TableName } from '../../table/catalog';
import { findDescriptor } from '../../table/hash-index';
import { hashKey } from '../../table/keys';
import { NO_OWNER } from '../../table/versions';
import { runBlocking, type Work } from '../../transaction/runner';
import type { Transaction } from '../../transaction/transaction';
import type { Handle } from '../handle';
import { type Evictor, undisputedVersion } from './evictor';
import type { ExpiryIndex } from './expiry-index';

export interface Alarm {
  /** Asks for `Trimmer.tidy` at about this time, or earlier. */
  setFor(time: number): void;
}

/** Expired keys that a commit may delete, beyond two for each that it wrote. */
const WRITER_BUDGET = 32;
const TIMER_BUDGET = 1024;
/** Milliseconds that the timer waits for another participant. The work can always be done later. */
const TIMER_PATIENCE = 5;
/** Milliseconds after which a writer looks for expiries that others have written. */
const WRITER_LOOK = 1000;
/** Evictions that may find every key in use by others, before the rest is left to the timer. */
const FRUITLESS_ATTEMPTS = 3;

const expiredKey = new ByteBuffer();

/** Deletes a cache table's expired and surplus keys, in ordinary transactions of its own. */
export class Trimmer {
  /** When a writer next looks for expired keys. */
  private due = 0;
  /** Where it starts, so that it does not pass the same deleted entries over and over. */
  private floor = 0;
  private writes = 0;

  constructor(
    private readonly handle: Handle,
    private readonly name: TableName,
    private readonly expiries: ExpiryIndex,
    private readonly evictor: Evictor | undefined,
    private readonly alarm: Alarm,
  ) {}

  noteWrite(expiry: number): void {
    this.writes++;
    this.due = Math.min(this.due, expiry);
    this.floor = Math.min(this.floor, expiry);
    this.alarm.setFor(expiry);
  }

  isDue(): boolean {
    return Date.now() >= this.due;
  }

  /**
   * After a commit that wrote to the table. Each writer does this, so the limits hold once the last has
   * returned. The commit stands whatever happens here, so it never throws.
   */
  readonly settle = (): void => {
    try {
      const { timeout } = this.handle.settings;
      const budget = WRITER_BUDGET + 2 * this.writes;
      this.writes = 0;
      if (this.isDue()) this.sweep(this.floor, budget, timeout);
      for (let fruitless = 0; this.isOver(); ) {
        if (this.run(this.evictSome, timeout)) continue;
        if (++fruitless < FRUITLESS_ATTEMPTS) continue;
        this.alarm.setFor(0);
        return;
      }
    } catch {
      this.alarm.setFor(0);
    }
  };

  /** A bounded piece of work, for the timer. Returns when there is more, and whether any was done. */
  tidy(): { next: number; progressed: boolean } {
    const { next, deleted } = this.sweep(0, TIMER_BUDGET, TIMER_PATIENCE);
    if (!this.isOver()) return { next, progressed: deleted > 0 };
    return { next: 0, progressed: deleted > 0 || Boolean(this.run(this.evictSome, TIMER_PATIENCE)) };
  }

  private sweep(from: number, budget: number, timeout: number): { next: number; deleted: number } {
    const now = Date.now();
    const work = (transaction: Transaction) => this.deleteExpired(transaction, from, budget);
    const { next, deleted, isBlocked } = this.run(work, timeout) ?? {
      next: now,
      deleted: 0,
      isBlocked: true,
    };
    this.due = Math.min(isBlocked && deleted === 0 ? now + 1 : next, now + WRITER_LOOK);
    this.floor = Math.min(next, now);
    this.alarm.setFor(next);
    return { next, deleted };
  }

  /** Leaves the keys that others are writing. `next` is the earliest expiry that remains. */
  private deleteExpired(
    transaction: Transaction,
    from: number,
    budget: number,
  ): { next: number; deleted: number; isBlocked: boolean } {
    const { memory, region } = transaction.participant;
    const table = transaction.resolve(this.name);
    const reader = this.expiries.reader(transaction.engine, transaction, from, Number.POSITIVE_INFINITY);
    let blocked = Number.POSITIVE_INFINITY;
    let next = Number.POSITIVE_INFINITY;
    let deleted = 0;
    for (let entry = reader.next(); entry !== 0; entry = reader.next()) {
      const expiry = this.expiries.load(entry, expiredKey);
      if (expiry > transaction.startedAt || deleted === budget) {
        next = expiry;
        break;
      }
      const descriptor = findDescriptor(memory, table, expiredKey, hashKey(expiredKey, region.seed));
      if (descriptor !== 0 && undisputedVersion(transaction, descriptor) === 0) {
        blocked = Math.min(blocked, expiry);
        continue;
      }
      if (descriptor !== 0) transaction.write(table, expiredKey, undefined);
      this.expiries.move(transaction, expiredKey, expiry, Number.POSITIVE_INFINITY);
      deleted++;
    }
    return { next: Math.min(next, blocked), deleted, isBlocked: Number.isFinite(blocked) };
  }

  private readonly evictSome = (transaction: Transaction): number =>
    this.evictor?.evict(transaction, transaction.resolve(this.name)) ?? 0;

  private isOver(): boolean {
    if (this.evictor === undefined) return false;
    const { pins } = this.handle.engine().participant;
    try {
      return this.evictor.isOver(this.name.resolve(pins.hold(), NO_OWNER));
    } finally {
      pins.release();
    }
  }

  /** Does nothing during another's exclusive section. A lost delete is only made again, so none is synced. */
  private run<Result>(
    work: Work<undefined, undefined, undefined, Result>,
    timeout: number,
  ): Result | undefined {
    const engine = this.handle.engine();
    if (engine.participant.latches.seemsHeldByOther(Latch.Exclusive)) return undefined;
    const settings = { serializable: false, readOnly: false, synced: false, timeout };
    return runBlocking(engine, settings, work, undefined, undefined, undefined);
  }
}
