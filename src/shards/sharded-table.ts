import { appearAs } from '../api/appearance';
import type { Cursor } from '../api/cursor';
import type { WatchedRange, WatchOptions } from '../api/feed';
import { invalidArgument } from '../api/options';
import { boundsOf, type KeyRange, type Range } from '../api/range';
import type { AppendOptions } from '../api/records/append';
import { listOf, pairsOf } from '../api/records/atomic';
import type { SetManyOptions } from '../api/records/batches';
import type { Expected } from '../api/records/compare';
import type { IncrementOptions } from '../api/records/increment';
import { type Search, search } from '../api/records/search';
import type { Outcome } from '../api/records/update';
import type { RenameOptions } from '../api/records/writes';
import type { Table } from '../api/table';
import type { StoredOptions, WriteOptions } from '../api/table-options';
import { isBytes } from '../codec/bytes-and-text';
import type { Key } from '../codec/keys';
import type { Commit } from '../feed/changes';
import type { WaitOptions } from '../waiting/wait';
import { sum } from './all-shards';
import { type ImportTarget, importTarget } from './import-target';
import { entryAtEndOf, MergedCursor, mergedEntries, mergedKeys, rangeOfPart } from './merge';
import { mergeFeeds } from './merge-feeds';
import type { Router } from './router';

/**
 * A table over all shards, with the operations of `Table`. A read of many keys has one snapshot for each
 * shard. A write of many keys is refused unless they lie in one shard, but for `clear` and `nonAtomic`.
 */
export class ShardedTable<K = Key, V = unknown> implements Iterable<[K, V]> {
  readonly name: string;
  readonly options: Readonly<StoredOptions>;
  /** @internal */
  readonly router: Router<K, V>;
  private readonly isAtomic: boolean;

  /** @internal */
  constructor(router: Router<K, V>, isAtomic = true) {
    this.name = router.parts[0].name;
    this.options = router.parts[0].options;
    this.router = router;
    this.isAtomic = isAtomic;
  }

  /** The same table, whose `setMany`, `deleteMany`, `deleteRange` and `updateRange` commit shard by shard. */
  nonAtomic(): ShardedTable<K, V> {
    return new ShardedTable(this.router, false);
  }

  get(key: K): V | undefined {
    return this.router.one(key).get(key);
  }

  has(key: K): boolean {
    return this.router.one(key).has(key);
  }

  set(key: K, value: V, options?: WriteOptions): this {
    this.router.one(key).set(key, value, options);
    return this;
  }

  delete(key: K): boolean {
    return this.router.one(key).delete(key);
  }

  ttl(key: K): number | undefined {
    return this.router.one(key).ttl(key);
  }

  expire(key: K, ttl: number): boolean {
    return this.router.one(key).expire(key, ttl);
  }

  add(key: K, value: V, options?: WriteOptions): boolean {
    return this.router.one(key).add(key, value, options);
  }

  replace(key: K, value: V, options?: WriteOptions): boolean {
    return this.router.one(key).replace(key, value, options);
  }

  swap(key: K, value: V, options?: WriteOptions): V | undefined {
    return this.router.one(key).swap(key, value, options);
  }

  take(key: K): V | undefined {
    return this.router.one(key).take(key);
  }

  append(key: K, part: V, options?: AppendOptions<V>): V {
    return this.router.one(key).append(key, part, options);
  }

  increment(key: K, by?: number, options?: IncrementOptions<number>): number;
  increment(key: K, by: bigint, options?: IncrementOptions<bigint>): bigint;
  increment(key: K, by?: number | bigint, options?: IncrementOptions<number | bigint>): number | bigint {
    return this.router.one(key).increment(key, by as number, options as IncrementOptions<number>);
  }

  update(key: K, change: (value: V | undefined) => Outcome<V>): V | undefined {
    return this.router.one(key).update(key, change);
  }

  compareAndSet(key: K, expected: Expected<V>, value: V | undefined): boolean {
    return this.router.one(key).compareAndSet(key, expected, value);
  }

  async compareAndSetAsync(
    key: K,
    expected: Expected<V>,
    value: V | undefined,
    options?: WaitOptions,
  ): Promise<boolean> {
    return this.router.one(key).compareAndSetAsync(key, expected, value, options);
  }

  /** One commit on each shard. */
  clear(): void {
    for (const part of this.router.all('clear()')) part.clear();
  }

  count(range?: Range<K>): number {
    const parts = this.router.covering(range);
    const total = sum(parts, (part) => part.count(range && rangeOfPart(range)));
    return Math.min(Math.max(total - (range?.offset ?? 0), 0), range?.limit ?? Infinity);
  }

  range(range?: Range<K>): IterableIterator<[K, V]> {
    const parts = this.router.covering(range);
    return parts.length === 1 ? parts[0].range(range) : mergedEntries(parts, range, (entry) => entry);
  }

  keys(range?: Range<K>): IterableIterator<K> {
    return mergedKeys(this.router.covering(range), range);
  }

  values(range?: Range<K>): IterableIterator<V> {
    const parts = this.router.covering(range);
    return parts.length === 1 ? parts[0].values(range) : mergedEntries(parts, range, (entry) => entry[1]);
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.range();
  }

  first(range?: KeyRange<K>): [K, V] | undefined {
    return this.atEnd(range, false);
  }

  last(range?: KeyRange<K>): [K, V] | undefined {
    return this.atEnd(range, true);
  }

  cursor(range?: KeyRange<K>): Cursor<K, V> {
    return new MergedCursor(this.router, range);
  }

  search(query: Search<K>): K[] {
    return search(this, query);
  }

  /** Those of the fullest shard, whose keys are a sample of all. */
  partitions(count: number): KeyRange<K>[] {
    const parts = this.router.all('partitions()');
    const sizes = parts.map((part) => part.count());
    return parts[sizes.indexOf(Math.max(...sizes))].partitions(count);
  }

  getMany(keys: Iterable<K>): (V | undefined)[] {
    const list = listOf('keys', keys);
    const values: (V | undefined)[] = list.map(() => undefined);
    for (const [part, places] of this.router.group([...list.keys()], (place) => list[place])) {
      const found = part.getMany(places.map((place) => list[place]));
      for (const [index, place] of places.entries()) values[place] = found[index];
    }
    return values;
  }

  compareAndSetMany(
    expected: Iterable<readonly [K, Expected<V>]>,
    desired: Iterable<readonly [K, V | undefined]>,
  ): boolean {
    const conditions = pairsOf('expected entries', expected);
    const changes = pairsOf('desired entries', desired);
    const keys = [...conditions, ...changes].map(([key]) => key);
    return this.router.together('compareAndSetMany()', keys).compareAndSetMany(conditions, changes);
  }

  rename(from: K, to: K, options?: RenameOptions): boolean {
    return this.router.together('rename()', [from, to]).rename(from, to, options);
  }

  setMany(entries: Iterable<readonly [K, V]>, options?: SetManyOptions<V>): number {
    const groups = this.router.group(pairsOf('entries', entries), ([key]) => key);
    return this.writeEach('setMany()', groups, ([part, list]) => part.setMany(list, options));
  }

  deleteMany(keys: Iterable<K>): number {
    const groups = this.router.group(listOf('keys', keys), (key) => key);
    return this.writeEach('deleteMany()', groups, ([part, list]) => part.deleteMany(list));
  }

  deleteRange(range: Range<K>): number {
    return this.writeRange('deleteRange()', range, (part) => part.deleteRange(range));
  }

  updateRange(range: Range<K>, change: (value: V, key: K) => Outcome<V>): number {
    return this.writeRange('updateRange()', range, (part) => part.updateRange(range, change));
  }

  /** Each shard's commits come in order, and have that shard's versions. */
  watch(keyOrRange?: K | WatchedRange<K>, options?: WatchOptions): AsyncIterableIterator<Commit<K, V>> {
    const target: unknown = keyOrRange === undefined ? {} : keyOrRange;
    const isRange =
      typeof target === 'object' && target !== null && !Array.isArray(target) && !isBytes(target);
    const parts = isRange ? this.router.covering(target) : [this.router.one(target)];
    if (parts.length === 1) return parts[0].watch(keyOrRange, options);
    if (typeof options?.from === 'number')
      throw invalidArgument('Each shard counts its own versions, so a watch of them all starts from a Date.');
    return mergeFeeds(parts.map((part) => part.watch(keyOrRange, options)));
  }

  /** @internal */
  importTarget(): ImportTarget {
    return importTarget(this.router);
  }

  private atEnd(range: KeyRange<K> | undefined, last: boolean): [K, V] | undefined {
    const parts = this.router.covering(range);
    return entryAtEndOf(parts, boundsOf(parts[0].core.keys, range), last);
  }

  private writeRange(what: string, range: Range<K>, write: (part: Table<K, V>) => number): number {
    const parts = this.router.covering(range);
    if (parts.length > 1 && (range?.offset !== undefined || range?.limit !== undefined))
      throw invalidArgument(`Over several shards, ${what} takes no offset or limit. Give bounds instead.`);
    return this.writeEach(what, parts, write);
  }

  private writeEach<Share>(what: string, shares: readonly Share[], write: (share: Share) => number): number {
    if (shares.length === 1 || !this.isAtomic) return sum(shares, write);
    throw invalidArgument(
      `${what} is atomic, but would span ${shares.length} shards. Nothing was changed. Call ` +
        `table.nonAtomic().${what} to commit shard by shard, or keep the keys together with shardBy: 'first'.`,
    );
  }
}

appearAs(ShardedTable, 'ShardedTable', ({ name, options }) => ({ name, options }));
