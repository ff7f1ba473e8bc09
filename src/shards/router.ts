// Sends each call to its shard, and refuses those that would leave the shard of a transaction.

import type { Handle } from '../api/handle';
import { invalidArgument, show } from '../api/options';
import { type KeyRange, planRange } from '../api/range';
import type { Table } from '../api/table';
import { commonElement, shardKeyOf, shardOf } from './placement';

export const NO_SHARD = -1;

/** The shard on which the caller is in a transaction. That may be an operation's own, as in `update`. */
export function currentShard(shards: readonly { handle: Handle }[]): number {
  for (let shard = 0; shard < shards.length; shard++)
    if (shards[shard].handle.joined(false) !== undefined) return shard;
  return NO_SHARD;
}

export function assertWithin(current: number, shard: number, shardKey: unknown): void {
  if (current === NO_SHARD || current === shard) return;
  throw invalidArgument(
    `The shard key ${show(shardKey)} belongs to shard ${shard}, but the transaction is on shard ${current}, and ` +
      "cannot span shards. Keep related keys together with the table option shardBy: 'first', and name the " +
      'transaction by their first element.',
  );
}

export function assertOutside(current: number, shards: number, what: string): void {
  if (current === NO_SHARD || shards === 1) return;
  throw invalidArgument(
    `${what} covers all ${shards} shards, but the transaction is on shard ${current}, and cannot span shards. ` +
      "Call it outside. In a table with shardBy: 'first', a range with a prefix such as ['ann'] stays in one shard.",
  );
}

export class Router<K, V> {
  private readonly shardBy: 'first' | undefined;

  /** `manualShard` is that of the manual transaction which the table belongs to. */
  constructor(
    readonly parts: readonly Table<K, V>[],
    private readonly manualShard: number = NO_SHARD,
  ) {
    this.shardBy = parts[0].options.shardBy;
  }

  one(key: unknown): Table<K, V> {
    return this.named(shardKeyOf(key, this.shardBy));
  }

  all(what: string): readonly Table<K, V>[] {
    assertOutside(this.current(), this.parts.length, what);
    return this.parts;
  }

  /** The parts that may hold keys of the range, which is checked. */
  covering(range: KeyRange<K> | undefined): readonly Table<K, V>[] {
    planRange(this.parts[0].core.keys, range);
    const element = this.shardBy === 'first' ? commonElement(range as KeyRange<unknown>) : undefined;
    return element === undefined ? this.all('The range or table') : [this.named(element)];
  }

  /** An empty list still gets a part, which checks the other arguments. */
  group<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): [Table<K, V>, Item[]][] {
    const groups = new Map<Table<K, V>, Item[]>();
    for (const item of items) {
      const part = this.one(keyOf(item));
      if (!groups.get(part)?.push(item)) groups.set(part, [item]);
    }
    return items.length > 0 ? [...groups] : [[this.parts[Math.max(this.current(), 0)], []]];
  }

  /** The one part that holds all the keys. */
  together(what: string, keys: readonly unknown[]): Table<K, V> {
    const groups = this.group(keys, (key) => key);
    if (groups.length === 1) return groups[0][0];
    throw invalidArgument(
      `${what} is atomic, but its keys lie in ${groups.length} shards. Nothing was changed. Keep related keys ` +
        "together with the table option shardBy: 'first'.",
    );
  }

  private current(): number {
    return this.manualShard === NO_SHARD ? currentShard(this.parts) : this.manualShard;
  }

  private named(shardKey: unknown): Table<K, V> {
    const shard = shardOf(shardKey, this.parts.length);
    assertWithin(this.current(), shard, shardKey);
    return this.parts[shard];
  }
}
