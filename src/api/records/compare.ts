import { isDeepStrictEqual } from 'node:util';
import { ByteBuffer } from '../../codec/byte-buffer';
import { isBytes } from '../../codec/bytes-and-text';
import type { Table } from '../table';
import { KEEP_EXPIRY } from '../table-core';
import { allOrNothing, inTransaction, pairsOf, put } from './atomic';
import { ANY } from './markers';

/** A value, `undefined` for an absent key, or `ANY` for a present one. */
export type Expected<V> = V | undefined | typeof ANY;

const scratch = new ByteBuffer();

/** @internal The value as `get` would return it. One that the table cannot hold is refused. */
export function asStored<K, V>({ core }: Table<K, V>, value: Expected<V>): Expected<V> {
  if (value === undefined || value === ANY) return value;
  core.values.encode(value, scratch);
  const copy = core.values.decode(scratch.bytes, 0, scratch.length);
  scratch.trim();
  return copy as V;
}

function holds<K, V>(table: Table<K, V>, key: K, expected: Expected<V>): boolean {
  if (expected === undefined || expected === ANY) return table.has(key) === (expected === ANY);
  const found = table.get(key);
  if (isBytes(found) && isBytes(expected)) return Buffer.compare(found, expected) === 0;
  return found === expected || isDeepStrictEqual(found, expected);
}

function apply<K, V>(table: Table<K, V>, key: K, value: V | undefined): void {
  if (value === undefined) table.delete(key);
  else put(table, key, value, KEEP_EXPIRY);
}

/** @internal */
export function compareAndSet<K, V>(
  table: Table<K, V>,
  key: K,
  expected: Expected<V>,
  value: V | undefined,
): boolean {
  const wanted = asStored(table, expected);
  return inTransaction(table, () => {
    if (!holds(table, key, wanted)) return false;
    apply(table, key, value);
    return true;
  });
}

/** @internal */
export function compareAndSetMany<K, V>(
  table: Table<K, V>,
  expected: Iterable<readonly [K, Expected<V>]>,
  desired: Iterable<readonly [K, V | undefined]>,
): boolean {
  const conditions = pairsOf('expected entries', expected).map(
    ([key, value]) => [key, asStored(table, value)] as const,
  );
  const changes = pairsOf('desired entries', desired);
  return allOrNothing(table, () => {
    if (!conditions.every(([key, value]) => holds(table, key, value))) return false;
    for (const [key, value] of changes) apply(table, key, value);
    return true;
  });
}
