// What the record operations share. They are built from a table's own calls, so they hold on cache tables too.

import { ByteBuffer } from '../../codec/byte-buffer';
import { runNested } from '../../transaction/runner';
import type { Transaction } from '../../transaction/transaction';
import { invalidArgument, show } from '../options';
import type { Table } from '../table';
import { transact } from '../transactions';

const keyBytes = new ByteBuffer();
const valueBytes = new ByteBuffer();

/** @internal Runs work that writes once, at its end, in the table's transaction or else in one of its own. */
export function inTransaction<K, V, Result>(table: Table<K, V>, work: () => Result): Result {
  const outer = table.scope.joined(true);
  if (outer === undefined) return transact(table.handle, work);
  outer.assertWritable();
  return work();
}

function call<Result>(_transaction: Transaction, work: () => Result): Result {
  return work();
}

/** @internal As `inTransaction`, for work that may throw after it has written. */
export function allOrNothing<K, V, Result>(table: Table<K, V>, work: () => Result): Result {
  const outer = table.scope.joined(true);
  if (outer === undefined) return transact(table.handle, work);
  outer.assertWritable();
  return runNested(outer, false, call, work, undefined);
}

/** @internal Runs reads at one view. */
export function consistently<K, V, Result>(table: Table<K, V>, work: () => Result): Result {
  return table.scope.joined(false) ? work() : transact(table.handle, work, { readOnly: true });
}

/** @internal Sets a key, within one of the above. `ttl` is as for `TableCore.put`. */
export function put<K, V>(
  { core, scope }: Table<K, V>,
  key: K,
  value: unknown,
  ttl: number | undefined,
): void {
  core.values.encode(value, valueBytes);
  core.keys.encode(key, keyBytes);
  core.put(scope.joined(true) as Transaction, keyBytes, valueBytes, ttl);
  valueBytes.trim();
}

/** @internal Reads an iterable out before the transaction starts, since that may run more than once. */
export function listOf<Item>(what: string, items: Iterable<Item>): Item[] {
  if (
    typeof items !== 'object' ||
    typeof items?.[Symbol.iterator] !== 'function' ||
    ArrayBuffer.isView(items)
  )
    throw invalidArgument(`The ${what} are ${show(items)}. Pass an array or another iterable.`);
  return [...items];
}

/** @internal */
export function pairsOf<Pair>(what: string, pairs: Iterable<Pair>): Pair[] {
  const list = listOf(what, pairs);
  const bad = list.findIndex((pair) => !Array.isArray(pair) || pair.length !== 2);
  if (bad >= 0)
    throw invalidArgument(`Item ${bad} of the ${what} is ${show(list[bad])}. Use [key, value] pairs.`);
  return list;
}
