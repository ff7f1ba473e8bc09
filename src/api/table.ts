import { ByteBuffer } from '../codec/byte-buffer';
import type { Key, KeyCodec } from '../codec/keys';
import type { Commit } from '../feed/changes';
import type { Transaction } from '../transaction/transaction';
import type { WaitOptions } from '../waiting/wait';
import { appearAs } from './appearance';
import { swapWhenEqual } from './awaited-swap';
import { expire, timeLeft } from './cache/expiry';
import { Cursor } from './cursor';
import { followTable, type WatchedRange, type WatchOptions } from './feed';
import type { Handle, Scope } from './handle';
import { boundsOf, type KeyRange, planRange, type Range } from './range';
import { entryAtEnd, RangeIterator, Yield } from './range-iterator';
import { type AppendOptions, append } from './records/append';
import { deleteMany, deleteRange, getMany, type SetManyOptions, setMany } from './records/batches';
import { compareAndSet, compareAndSetMany, type Expected } from './records/compare';
import { type IncrementOptions, increment } from './records/increment';
import { partitions } from './records/partitions';
import { type Search, search } from './records/search';
import { type Outcome, update, updateRange } from './records/update';
import { type RenameOptions, rename, setIf, swap, take } from './records/writes';
import type { TableCore } from './table-core';
import { checkTtl, type StoredOptions, ttlOf, type WriteOptions } from './table-options';

// One pair serves the thread: no user code runs between encoding and the engine call that takes the bytes.
const keyBytes = new ByteBuffer();
const valueBytes = new ByteBuffer();
/** What `keyBytes` holds, if that is a string: a write often follows a read of the same key. */
const encoded = { text: '', codec: undefined as KeyCodec | undefined };

function encodeKey(codec: KeyCodec, key: unknown): void {
  if (typeof key === 'string' && key === encoded.text && codec === encoded.codec) return;
  // A getter in an array key may call the store, and an error leaves the bytes half written.
  try {
    codec.encode(key, keyBytes);
  } finally {
    encoded.codec = undefined;
  }
  if (typeof key !== 'string') return;
  encoded.text = key;
  encoded.codec = codec;
}

function remove(transaction: Transaction, core: TableCore, key: ByteBuffer): boolean {
  return core.remove(transaction, key);
}

function clear(transaction: Transaction, core: TableCore): void {
  core.clear(transaction);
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

  set(key: K, value: V, options?: WriteOptions): this {
    const { core, handle } = this;
    const ttl = options === undefined ? undefined : ttlOf(options);
    core.values.encode(value, valueBytes);
    encodeKey(core.keys, key);
    const transaction = this.scope.joined(true);
    if (transaction !== undefined) core.put(transaction, keyBytes, valueBytes, ttl);
    else core.putAlone(handle, keyBytes, valueBytes, ttl);
    valueBytes.trim();
    return this;
  }

  /** Returns whether the key was there. */
  delete(key: K): boolean {
    encodeKey(this.core.keys, key);
    return this.handle.write(this.scope, remove, this.core, keyBytes, undefined);
  }

  /** Milliseconds until the key expires, `Infinity` if it does not, or `undefined` if it is absent. */
  ttl(key: K): number | undefined {
    encodeKey(this.core.keys, key);
    return timeLeft(this.handle, this.scope, this.core, keyBytes);
  }

  /** Makes a key of a cache table expire `ttl` milliseconds from now. Returns whether the key was there. */
  expire(key: K, ttl: number): boolean {
    checkTtl(ttl);
    encodeKey(this.core.keys, key);
    return this.handle.write(this.scope, expire, this.core, keyBytes, ttl);
  }

  /** Deletes all keys in one small write, whatever their number. */
  clear(): void {
    this.handle.write(this.scope, clear, this.core, undefined, undefined);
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

  first(range?: KeyRange<K>): [K, V] | undefined {
    return entryAtEnd(this, boundsOf(this.core.keys, range), false);
  }

  last(range?: KeyRange<K>): [K, V] | undefined {
    return entryAtEnd(this, boundsOf(this.core.keys, range), true);
  }

  /** A cursor over the table, or one that stays within a range. */
  cursor(range?: KeyRange<K>): Cursor<K, V> {
    return new Cursor(this, range);
  }

  /** The keys that meet all conditions, from one snapshot. It reads every key of the range. */
  search(query: Search<K>): K[] {
    return search(this, query);
  }

  /** At most `count` ranges of about equal size, which together cover every key. They can be posted to workers. */
  partitions(count: number): KeyRange<K>[] {
    return partitions(this, count);
  }

  /** Sets the key only if it is absent. Returns whether it did. */
  add(key: K, value: V, options?: WriteOptions): boolean {
    return setIf(this, false, key, value, options);
  }

  /** Sets the key only if it is present. Returns whether it did. */
  replace(key: K, value: V, options?: WriteOptions): boolean {
    return setIf(this, true, key, value, options);
  }

  /** Sets the key, and returns the value that it had. */
  swap(key: K, value: V, options?: WriteOptions): V | undefined {
    return swap(this, key, value, options);
  }

  /** Deletes the key, and returns the value that it had. */
  take(key: K): V | undefined {
    return take(this, key);
  }

  /** Extends a string, a byte array or an array, or sets an absent key. Returns the whole value. */
  append(key: K, part: V, options?: AppendOptions<V>): V {
    return append(this, key, part, options);
  }

  /** Adds to a counter, and returns the sum. */
  increment(key: K, by?: number, options?: IncrementOptions<number>): number;
  increment(key: K, by: bigint, options?: IncrementOptions<bigint>): bigint;
  increment(key: K, by: number | bigint = 1, options?: IncrementOptions<number | bigint>): number | bigint {
    return increment(this, key, by, options);
  }

  /** Sets the key if it holds `expected`, and returns whether it did. `undefined` is an absent key in both. */
  compareAndSet(key: K, expected: Expected<V>, value: V | undefined): boolean {
    return compareAndSet(this, key, expected, value);
  }

  /** As `compareAndSet`: makes all the desired changes if every expectation holds, or else none. */
  compareAndSetMany(
    expected: Iterable<readonly [K, Expected<V>]>,
    desired: Iterable<readonly [K, V | undefined]>,
  ): boolean {
    return compareAndSetMany(this, expected, desired);
  }

  /** `change` returns a new value, `REMOVE`, or nothing, and may run again. Returns what the key then holds. */
  update(key: K, change: (value: V | undefined) => Outcome<V>): V | undefined {
    return update(this, key, change);
  }

  /** As `update`, for each entry of a range, in one transaction. Returns how many were changed. */
  updateRange(range: Range<K>, change: (value: V, key: K) => Outcome<V>): number {
    return updateRange(this, range, change);
  }

  /** Moves a value to another key. Returns false if `from` is absent, or `to` may not be overwritten. */
  rename(from: K, to: K, options?: RenameOptions): boolean {
    return rename(this, from, to, options);
  }

  /** The values, in the order of the keys, from one snapshot. */
  getMany(keys: Iterable<K>): (V | undefined)[] {
    return getMany(this, keys);
  }

  /** Writes entries, or merges another table in, all or nothing. Returns how many were written. */
  setMany(entries: Iterable<readonly [K, V]>, options?: SetManyOptions<V>): number {
    return setMany(this, entries, options);
  }

  /** Returns how many of the keys were there. */
  deleteMany(keys: Iterable<K>): number {
    return deleteMany(this, keys);
  }

  /** Returns how many keys were deleted. */
  deleteRange(range: Range<K>): number {
    return deleteRange(this, range);
  }

  /** The commits that change a key, a range or the whole table, each with only those changes. */
  watch(keyOrRange?: K | WatchedRange<K>, options?: WatchOptions): AsyncIterableIterator<Commit<K, V>> {
    return followTable(this, keyOrRange, options);
  }

  /**
   * Waits until the key holds `expected`, and sets it to `value` in the same transaction. `undefined` stands
   * for an absent key in both. Resolves to false after the timeout.
   */
  compareAndSetAsync(
    key: K,
    expected: Expected<V>,
    value: V | undefined,
    options?: WaitOptions,
  ): Promise<boolean> {
    return swapWhenEqual(this, key, expected, value, options);
  }

  private lookUp(key: K, decode: boolean): unknown {
    const { core } = this;
    encodeKey(core.keys, key);
    const transaction = this.scope.joined(false);
    if (transaction !== undefined) {
      const version = core.read(transaction, keyBytes);
      return version === 0 ? undefined : !decode || core.valueAt(version);
    }
    const { participant } = this.handle.session.engine();
    try {
      const version = core.readLatest(participant, keyBytes);
      return version === 0 ? undefined : !decode || core.valueAt(version);
    } finally {
      participant.pins.release();
    }
  }

  private countAll(): number {
    const transaction = this.scope.joined(false);
    return transaction ? this.core.count(transaction) : this.core.countLatest(this.handle.engine());
  }

  private iterate<Item>(range: Range<K> | undefined, yields: Yield): RangeIterator<Item> {
    const plan = planRange(this.core.keys, range);
    return new RangeIterator(this.handle, this.core, plan, yields, this.scope);
  }
}

appearAs(Table, 'Table', ({ name, options }) => ({ name, options }));
