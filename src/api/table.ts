import { ByteBuffer } from '../codec/byte-buffer';
import type { Key } from '../codec/keys';
import type { Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import type { TableName } from '../table/catalog';
import { findDescriptor } from '../table/hash-index';
import { hashKey } from '../table/keys';
import { NO_OWNER, visibleVersion } from '../table/versions';
import { storedCount } from '../transaction/range-reader';
import { runBlocking } from '../transaction/runner';
import { clearTable, countKeys } from '../transaction/tables';
import type { Transaction } from '../transaction/transaction';
import type { Handle, Scope } from './handle';
import { planRange, type Range } from './range';
import { RangeIterator, Yield } from './range-iterator';
import type { TableCore } from './table-core';
import type { StoredOptions } from './table-options';

// One pair serves the thread: no user code runs between encoding and the engine call that takes the bytes.
const keyBytes = new ByteBuffer();
const valueBytes = new ByteBuffer();

/** Views tried for a stored count before the keys are counted one by one. */
const COUNT_ATTEMPTS = 64;

function put(transaction: Transaction, name: TableName, key: ByteBuffer, value: ByteBuffer): void {
  transaction.write(transaction.resolve(name), key, value);
}

function remove(transaction: Transaction, name: TableName, key: ByteBuffer): boolean {
  transaction.assertWritable();
  const table = transaction.resolve(name);
  if (transaction.read(table, key) === 0) return false;
  transaction.write(table, key, undefined);
  return true;
}

/** The latest version of a key. The caller releases the pin. */
function readLatest({ pins, memory, region }: Participant, name: TableName, key: ByteBuffer): Ref {
  const hash = hashKey(key, region.seed);
  const view = pins.hold();
  const descriptor = findDescriptor(memory, name.resolve(view, NO_OWNER), key, hash);
  return descriptor === 0 ? 0 : visibleVersion(memory, descriptor, view, NO_OWNER);
}

/** An ordered map. Each call joins the surrounding transaction, or else is a transaction of its own. */
export class Table<K = Key, V = unknown> implements Iterable<[K, V]> {
  readonly name: string;
  /** The options that are stored with the table. */
  readonly options: Readonly<StoredOptions>;
  /** @internal */
  readonly handle: Handle;
  /** @internal */
  readonly scope: Scope;
  /** @internal */
  readonly core: TableCore;

  /** @internal */
  constructor(handle: Handle, scope: Scope, core: TableCore) {
    this.name = core.name.text;
    this.options = Object.freeze(core.options);
    this.handle = handle;
    this.scope = scope;
    this.core = core;
  }

  /** A copy of the value, or `undefined` if the key is absent. */
  get(key: K): V | undefined {
    return this.lookUp(key, true) as V | undefined;
  }

  has(key: K): boolean {
    return this.lookUp(key, false) !== undefined;
  }

  set(key: K, value: V): this {
    const { core, handle } = this;
    core.values.encode(value, valueBytes);
    core.keys.encode(key, keyBytes);
    const transaction = this.scope.joined(true);
    if (transaction !== undefined) put(transaction, core.name, keyBytes, valueBytes);
    else runBlocking(handle.engine(), handle.blindSettings, put, core.name, keyBytes, valueBytes);
    valueBytes.trim();
    return this;
  }

  /** Returns whether the key was there. */
  delete(key: K): boolean {
    this.core.keys.encode(key, keyBytes);
    return this.handle.write(this.scope, remove, this.core.name, keyBytes, undefined);
  }

  /** Deletes all keys in one small write, whatever their number. */
  clear(): void {
    this.handle.write(this.scope, clearTable, this.core.name, undefined, undefined);
  }

  /** Without a range it takes constant time. */
  count(range?: Range<K>): number {
    const stored = range === undefined ? this.countAll() : -1;
    return stored >= 0 ? stored : this.iterate(range, Yield.Keys).count();
  }

  /** The entries of a range, lazily, from one snapshot. Like a Map's iterators, it makes one pass. */
  range(range?: Range<K>): IterableIterator<[K, V]> {
    return this.iterate(range, Yield.Entries);
  }

  keys(range?: Range<K>): IterableIterator<K> {
    return this.iterate(range, Yield.Keys);
  }

  values(range?: Range<K>): IterableIterator<V> {
    return this.iterate(range, Yield.Values);
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.range();
  }

  private lookUp(key: K, decode: boolean): unknown {
    const { core } = this;
    core.keys.encode(key, keyBytes);
    const transaction = this.scope.joined(false);
    if (transaction !== undefined) {
      const version = transaction.read(transaction.resolve(core.name), keyBytes);
      return version === 0 ? undefined : !decode || core.valueAt(version);
    }
    const { participant } = this.handle.session.engine();
    try {
      const version = readLatest(participant, core.name, keyBytes);
      return version === 0 ? undefined : !decode || core.valueAt(version);
    } finally {
      participant.pins.release();
    }
  }

  private countAll(): number {
    const { name } = this.core;
    const transaction = this.scope.joined(false);
    if (transaction !== undefined) return countKeys(transaction, transaction.resolve(name));
    const { participant } = this.handle.engine();
    try {
      let count = -1;
      for (let attempt = 0; count < 0 && attempt < COUNT_ATTEMPTS; attempt++) {
        const view = participant.pins.hold();
        count = storedCount(participant, name.resolve(view, NO_OWNER), view);
      }
      return count;
    } finally {
      participant.pins.release();
    }
  }

  private iterate<Item>(range: Range<K> | undefined, yields: Yield): RangeIterator<Item> {
    const plan = planRange(this.core.keys, range);
    return new RangeIterator(this.handle, this.core, plan, yields, this.scope);
  }
}
