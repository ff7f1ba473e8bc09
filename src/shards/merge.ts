// Several shards' ranges as one, in the table's own order: that of the encoded keys.

import { Cursor } from '../api/cursor';
import type { KeyRange, Range } from '../api/range';
import { entryAtEnd } from '../api/range-iterator';
import type { Table } from '../api/table';
import { ByteBuffer } from '../codec/byte-buffer';
import type { KeyCodec } from '../codec/keys';
import type { Bounds } from '../table/scanner';
import type { Router } from './router';

interface Head<Item> {
  source: Iterator<Item>;
  item: Item;
  encoded: ByteBuffer;
}

function compare(a: ByteBuffer, b: ByteBuffer): number {
  return a.bytes.compare(b.bytes, 0, b.length, 0, a.length);
}

function* merge<Item, Result>(
  sources: Iterator<Item>[],
  keys: KeyCodec,
  { reverse = false, offset = 0, limit = Infinity }: Range<unknown>,
  keyOf: (item: Item) => unknown,
  resultOf: (item: Item) => Result,
): IterableIterator<Result> {
  // Sorted, with the next to be given last.
  const heads: Head<Item>[] = [];
  const advance = (source: Iterator<Item>, encoded: ByteBuffer): void => {
    const { done, value: item } = source.next();
    if (done) return;
    keys.encode(keyOf(item), encoded);
    let low = 0;
    for (let high = heads.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (compare(encoded, heads[middle].encoded) < 0 !== reverse) low = middle + 1;
      else high = middle;
    }
    heads.splice(low, 0, { source, item, encoded });
  };
  const end = (): void => {
    for (const source of sources) source.return?.();
  };
  try {
    if (limit > 0) for (const source of sources) advance(source, new ByteBuffer());
    for (let place = 1, head = heads.pop(); head !== undefined; place++, head = heads.pop()) {
      const isLast = place === offset + limit;
      // The caller may never ask again.
      if (isLast) end();
      if (place > offset) yield resultOf(head.item);
      if (isLast) return;
      advance(head.source, head.encoded);
    }
  } finally {
    end();
  }
}

/** Any shard may hold all that is skipped and all that is taken. */
export function rangeOfPart<K>(range: Range<K> = {}): Range<K> {
  const { offset = 0, limit = Infinity } = range;
  return { ...range, offset: 0, limit: offset + limit };
}

function same<Item>(item: Item): Item {
  return item;
}

export function mergedKeys<K, V>(parts: readonly Table<K, V>[], range: Range<K> = {}): IterableIterator<K> {
  if (parts.length === 1) return parts[0].keys(range);
  const sources = parts.map((part) => part.keys(rangeOfPart(range)));
  return merge(sources, parts[0].core.keys, range as Range<unknown>, same, same);
}

export function mergedEntries<K, V, Result>(
  parts: readonly Table<K, V>[],
  range: Range<K> | undefined,
  resultOf: (entry: [K, V]) => Result,
): IterableIterator<Result> {
  const sources = parts.map((part) => part.range(rangeOfPart(range)));
  return merge(sources, parts[0].core.keys, (range ?? {}) as Range<unknown>, (entry) => entry[0], resultOf);
}

export function entryAtEndOf<K, V>(
  parts: readonly Table<K, V>[],
  bounds: Bounds,
  last: boolean,
): [K, V] | undefined {
  const ends = parts.map((part) => entryAtEnd(part, bounds, last)).filter((entry) => entry !== undefined);
  const sources = ends.map((entry) => [entry].values());
  const [entry] = merge(sources, parts[0].core.keys, { reverse: last, limit: 1 }, ([key]) => key, same);
  return entry;
}

/** @internal */
export class MergedCursor<K, V> extends Cursor<K, V> {
  constructor(
    private readonly router: Router<K, V>,
    private readonly range: KeyRange<K> | undefined,
  ) {
    super(router.parts[0], range);
    this.range = { ...range };
  }

  protected override reach(bounds: Bounds, backwards: boolean): [K, V] | undefined {
    return entryAtEndOf(this.router.covering(this.range), bounds, backwards);
  }

  protected override tableOf(key: K): Table<K, V> {
    return this.router.one(key);
  }
}
