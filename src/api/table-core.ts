import type { ByteBuffer } from '../codec/byte-buffer';
import type { KeyCodec } from '../codec/keys';
import { keyCodec, valueCodec } from '../codec/table-format';
import type { ValueCodec } from '../codec/values';
import type { Memory, Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import type { TableName } from '../table/catalog';
import { findDescriptor } from '../table/hash-index';
import { hashKey, keyLength, keyStart } from '../table/keys';
import type { Bounds } from '../table/scanner';
import { NO_OWNER, Version, valueStart, visibleVersion } from '../table/versions';
import type { Engine } from '../transaction/engine';
import { RangeReader, storedCount } from '../transaction/range-reader';
import { runBlocking } from '../transaction/runner';
import { clearTable, countKeys } from '../transaction/tables';
import type { Transaction } from '../transaction/transaction';
import type { Handle } from './handle';
import { invalidArgument, show } from './options';
import { formatOf, type StoredOptions } from './table-options';

/** In place of a ttl: a key that is there keeps the expiry that it has. */
export const KEEP_EXPIRY = -1;

/** Views tried for a stored count before the keys are counted one by one. */
export const COUNT_ATTEMPTS = 64;

function putPlain(transaction: Transaction, name: TableName, key: ByteBuffer, value: ByteBuffer): void {
  transaction.write(transaction.resolve(name), key, value);
}

/**
 * A table as the engine sees it: its primitives, and the codecs that lead to and from its bytes. Cache tables
 * override the primitives, so every operation on records is built from them, and decodes with `valueAt`.
 */
export class TableCore {
  readonly name: TableName;
  readonly options: StoredOptions;
  readonly keys: KeyCodec;
  readonly values: ValueCodec;
  readonly memory: Memory;

  constructor(memory: Memory, name: TableName, options: StoredOptions) {
    this.memory = memory;
    this.name = name;
    this.options = options;
    this.keys = keyCodec(formatOf(options));
    this.values = valueCodec(formatOf(options));
  }

  keyAt(descriptor: Ref): unknown {
    const start = keyStart(descriptor);
    return this.keys.decode(this.memory.bytes, start, start + keyLength(this.memory, descriptor));
  }

  valueAt(version: Ref): unknown {
    const start = valueStart(version);
    return this.values.decode(this.memory.bytes, start, start + this.memory.get(version, Version.Length));
  }

  /** The version that holds the key's value, or 0. */
  read(transaction: Transaction, key: ByteBuffer): Ref {
    return transaction.read(transaction.resolve(this.name), key);
  }

  /** As `read`, at the latest view. The caller releases the pin, also after a throw. */
  readLatest({ pins, memory, region }: Participant, key: ByteBuffer): Ref {
    const hash = hashKey(key, region.seed);
    const view = pins.hold();
    const descriptor = findDescriptor(memory, this.name.resolve(view, NO_OWNER), key, hash);
    return descriptor === 0 ? 0 : visibleVersion(memory, descriptor, view, NO_OWNER);
  }

  /** `value` is what `values.encode` gave. `ttl` is milliseconds, `KEEP_EXPIRY`, or else the table's own. */
  put(transaction: Transaction, key: ByteBuffer, value: ByteBuffer, ttl?: number): void {
    if (ttl !== undefined && ttl !== KEEP_EXPIRY) throw this.notACache();
    putPlain(transaction, this.name, key, value);
  }

  /** As `put`, in a transaction of its own. */
  putAlone(handle: Handle, key: ByteBuffer, value: ByteBuffer, ttl?: number): void {
    if (ttl !== undefined && ttl !== KEEP_EXPIRY) throw this.notACache();
    runBlocking(handle.engine(), handle.blindSettings, putPlain, this.name, key, value);
  }

  /** When a version expires, in milliseconds since 1970. */
  expiryAt(_version: Ref): number {
    return Number.POSITIVE_INFINITY;
  }

  /** Gives a key a new ttl. Returns whether it was there. */
  expire(_transaction: Transaction, _key: ByteBuffer, _ttl: number): boolean {
    throw this.notACache();
  }

  /** Returns whether the key was there. */
  remove(transaction: Transaction, key: ByteBuffer): boolean {
    transaction.assertWritable();
    const table = transaction.resolve(this.name);
    if (transaction.read(table, key) === 0) return false;
    transaction.write(table, key, undefined);
    return true;
  }

  clear(transaction: Transaction): void {
    clearTable(transaction, this.name);
  }

  count(transaction: Transaction): number {
    return countKeys(transaction, transaction.resolve(this.name));
  }

  /** As `count`, at the latest view. -1 means that the keys must be counted one by one. */
  countLatest({ participant }: Engine): number {
    try {
      let count = -1;
      for (let attempt = 0; count < 0 && attempt < COUNT_ATTEMPTS; attempt++) {
        const view = participant.pins.hold();
        count = storedCount(participant, this.name.resolve(view, NO_OWNER), view);
      }
      return count;
    } finally {
      participant.pins.release();
    }
  }

  /** The keys within bounds, in a transaction or at a view that the caller keeps open. */
  reader(engine: Engine, bounds: Bounds, reverse: boolean, at: Transaction | number): RangeReader {
    return new RangeReader(engine, this.rootAt(at), bounds, reverse, at);
  }

  rootAt(at: Transaction | number): Ref {
    return typeof at === 'number' ? this.name.resolve(at, NO_OWNER) : at.resolve(this.name);
  }

  private notACache(): Error {
    return invalidArgument(
      `The table ${show(this.name.text)} is not a cache table, so its keys cannot expire. Create a table with ` +
        'the option ttl (Infinity if only some keys expire), maxEntries or maxBytes.',
    );
  }
}
