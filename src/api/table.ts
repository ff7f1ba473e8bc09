import { ByteBuffer } from '../codec/byte-buffer';
import type { Key } from '../codec/keys';
import type { Commit } from '../feed/changes';
import type { Transaction } from '../transaction/transaction';
import type { WaitOptions } from '../waiting/wait';
import { swapWhenEqual } from './awaited-swap';
import { followTable, type WatchedRange, type WatchOptions } from './feed';
import type { Handle, Scope } from './handle';
import { planRange, type Range } from './range';
import { RangeIterator, Yield } from './range-iterator';
import type { TableCore } from './table-core';
import type { StoredOptions } from './table-options';

// One pair serves the thread: no user code runs between encoding and the engine call that takes the bytes.
const keyBytes = new ByteBuffer();
const valueBytes = new ByteBuffer();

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

  set(key: K, value: V): this {
    const { core, handle } = this;
    core.values.encode(value, valueBytes);
    core.keys.encode(key, keyBytes);
    const transaction = this.scope.joined(true);
    if (transaction !== undefined) core.put(transaction, keyBytes, valueBytes);
    else core.putAlone(handle, keyBytes, valueBytes);
    valueBytes.trim();
    return this;
  }

  /** Returns whether the key was there. */
  delete(key: K): boolean {
    this.core.keys.encode(key, keyBytes);
    return this.handle.write(this.scope, remove, this.core, keyBytes, undefined);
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
    expected: V | undefined,
    value: V | undefined,
    options?: WaitOptions,
  ): Promise<boolean> {
    return swapWhenEqual(this, key, expected, value, options);
  }

  private lookUp(key: K, decode: boolean): unknown {
    const { core } = this;
    core.keys.encode(key, keyBytes);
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
