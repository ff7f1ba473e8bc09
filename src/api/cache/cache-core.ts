import { ByteBuffer } from '../../codec/byte-buffer';
import { CachePrefix, writePrefix } from '../../codec/cache-values';
import type { Ref } from '../../region/memory';
import type { Participant } from '../../region/participant';
import { expiryOf } from '../../table/cache-entries';
import type { TableName } from '../../table/catalog';
import { findDescriptor } from '../../table/hash-index';
import { hashKey } from '../../table/keys';
import type { Bounds } from '../../table/scanner';
import { NO_OWNER, Version, valueStart, visibleVersion } from '../../table/versions';
import type { Engine } from '../../transaction/engine';
import { RangeReader, storedCount } from '../../transaction/range-reader';
import { runBlocking } from '../../transaction/runner';
import { clearTable } from '../../transaction/tables';
import type { Transaction } from '../../transaction/transaction';
import type { Handle } from '../handle';
import { invalidArgument, show } from '../options';
import { COUNT_ATTEMPTS, KEEP_EXPIRY, TableCore } from '../table-core';
import type { StoredOptions } from '../table-options';
import { Evictor } from './evictor';
import { ExpiryIndex } from './expiry-index';
import { type Alarm, Trimmer } from './trimmer';

const NEVER = Number.POSITIVE_INFINITY;
const copiedValue = new ByteBuffer();

/** Passes over the keys that had expired at one moment. */
class UnexpiredReader extends RangeReader {
  now = 0;

  override next(): Ref {
    let descriptor = super.next();
    while (descriptor !== 0 && expiryOf(this.memory, this.version) <= this.now) descriptor = super.next();
    return descriptor;
  }
}

/** A table whose keys expire or are evicted. For a transaction, the time stands still at its start. */
export class CacheCore extends TableCore {
  readonly trimmer: Trimmer;
  private readonly expiries: ExpiryIndex;
  private readonly evictor: Evictor | undefined;
  private readonly seed: number;

  constructor(handle: Handle, name: TableName, options: StoredOptions, alarm: Alarm) {
    const { region, index } = handle.engine().participant;
    super(region.memory, name, options);
    const isLimited = options.maxEntries !== undefined || options.maxBytes !== undefined;
    this.seed = region.seed;
    this.expiries = new ExpiryIndex(region, name.text);
    this.evictor = isLimited ? new Evictor(region, this.expiries, options, index) : undefined;
    this.trimmer = new Trimmer(handle, name, this.expiries, this.evictor, alarm);
  }

  override read(transaction: Transaction, key: ByteBuffer): Ref {
    const table = transaction.resolve(this.name);
    const version = transaction.read(table, key);
    if (version === 0 || this.expiryAt(version) <= transaction.startedAt) return 0;
    this.evictor?.touch(table, version);
    return version;
  }

  override readLatest({ pins }: Participant, key: ByteBuffer): Ref {
    const view = pins.hold();
    const table = this.rootAt(view);
    const version = this.find(table, key, view, NO_OWNER);
    if (version === 0) return 0;
    const expiry = this.expiryAt(version);
    if (expiry !== NEVER && expiry <= Date.now()) return 0;
    this.evictor?.touch(table, version);
    return version;
  }

  override expiryAt(version: Ref): number {
    return expiryOf(this.memory, version);
  }

  override put(transaction: Transaction, key: ByteBuffer, value: ByteBuffer, ttl?: number): void {
    this.write(transaction, key, value, ttl);
    transaction.afterCommit ??= new Set();
    transaction.afterCommit.add(this.trimmer.settle);
  }

  /** Evicts in the same commit, so that a single writer never takes the table past its limits. */
  override putAlone(handle: Handle, key: ByteBuffer, value: ByteBuffer, ttl?: number): void {
    const engine = handle.engine();
    if (this.evictor !== undefined && this.trimmer.isDue()) this.trimmer.settle();
    runBlocking(engine, handle.blindSettings, this.writeAndEvict, key, value, ttl);
    this.trimmer.settle();
  }

  override expire(transaction: Transaction, key: ByteBuffer, ttl: number): boolean {
    const { memory } = this;
    transaction.assertWritable();
    const version = this.read(transaction, key);
    if (version === 0) return false;
    const start = valueStart(version);
    copiedValue.assign(memory.bytes, start, start + memory.get(version, Version.Length));
    this.put(transaction, key, copiedValue, ttl);
    copiedValue.trim();
    return true;
  }

  override remove(transaction: Transaction, key: ByteBuffer): boolean {
    transaction.assertWritable();
    const table = transaction.resolve(this.name);
    const version = transaction.read(table, key);
    if (version === 0) return false;
    const expiry = this.expiryAt(version);
    transaction.write(table, key, undefined);
    this.keepInStep(transaction, key, expiry, NEVER);
    return expiry > transaction.startedAt;
  }

  override clear(transaction: Transaction): void {
    clearTable(transaction, this.name);
    try {
      clearTable(transaction, this.expiries.name);
    } catch (error) {
      transaction.failure ??= error;
      throw error;
    }
  }

  override count(transaction: Transaction): number {
    const stored = super.count(transaction);
    return stored - this.expiries.countExpired(transaction.engine, transaction, transaction.startedAt);
  }

  override countLatest(engine: Engine): number {
    const { participant } = engine;
    try {
      for (let attempt = 0; attempt < COUNT_ATTEMPTS; attempt++) {
        const view = participant.pins.hold();
        const stored = storedCount(participant, this.rootAt(view), view);
        if (stored >= 0) return stored - this.expiries.countExpired(engine, view, Date.now());
      }
      return -1;
    } finally {
      participant.pins.release();
    }
  }

  override reader(engine: Engine, bounds: Bounds, reverse: boolean, at: Transaction | number): RangeReader {
    const reader = new UnexpiredReader(engine, this.rootAt(at), bounds, reverse, at);
    reader.now = typeof at === 'number' ? Date.now() : at.startedAt;
    return reader;
  }

  private readonly writeAndEvict = (
    transaction: Transaction,
    key: ByteBuffer,
    value: ByteBuffer,
    ttl: number | undefined,
  ): void => {
    const table = this.write(transaction, key, value, ttl);
    this.evictor?.evict(transaction, table);
  };

  private write(transaction: Transaction, key: ByteBuffer, value: ByteBuffer, ttl: number | undefined): Ref {
    this.assertFits(key, value);
    const table = transaction.resolve(this.name);
    // This read needs no validation: the write fails if the key has changed since the view.
    const old = this.find(table, key, transaction.view, transaction.claims.owner);
    const oldExpiry = old === 0 ? NEVER : this.expiryAt(old);
    const keeps = ttl === KEEP_EXPIRY && old !== 0 && oldExpiry > transaction.startedAt;
    const life = ttl === undefined || ttl === KEEP_EXPIRY ? (this.options.ttl ?? NEVER) : ttl;
    const expiry = keeps ? oldExpiry : Date.now() + Math.ceil(life);
    writePrefix(value, expiry, this.evictor?.nextRecency() ?? 0);
    transaction.write(table, key, value);
    this.keepInStep(transaction, key, oldExpiry, expiry);
    this.trimmer.noteWrite(expiry);
    return table;
  }

  /** The key's own write is made, so after a stack overflow here the transaction must not commit. */
  private keepInStep(transaction: Transaction, key: ByteBuffer, from: number, to: number): void {
    try {
      this.expiries.move(transaction, key, from, to);
    } catch (error) {
      transaction.failure ??= error;
      throw error;
    }
  }

  private find(table: Ref, key: ByteBuffer, view: number, owner: number): Ref {
    const descriptor = findDescriptor(this.memory, table, key, hashKey(key, this.seed));
    return descriptor === 0 ? 0 : visibleVersion(this.memory, descriptor, view, owner);
  }

  private assertFits(key: ByteBuffer, value: ByteBuffer): void {
    const bytes = key.length + value.length;
    if (this.evictor === undefined || bytes <= this.evictor.maxBytes) return;
    throw invalidArgument(
      `The entry takes ${bytes} bytes (its key, its value and ${CachePrefix.Bytes} more), but the table ` +
        `${show(this.name.text)} has maxBytes: ${this.evictor.maxBytes}. Store less, or use a larger table.`,
    );
  }
}
