import { types } from 'node:util';
import { invalidArgument, show } from '../options';
import type { Range } from '../range';
import type { Table } from '../table';
import { KEEP_EXPIRY } from '../table-core';
import { allOrNothing, put } from './atomic';
import { REMOVE } from './markers';

/** A new value, `REMOVE`, or nothing to leave the key as it is. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function without a return statement must fit
export type Outcome<V> = V | typeof REMOVE | undefined | void;

function checkFunction(change: unknown): void {
  if (typeof change !== 'function') throw invalidArgument(`An update takes a function, not ${show(change)}.`);
  if (types.isAsyncFunction(change))
    throw invalidArgument('An update cannot take an async function. Use get and set in transactionAsync().');
}

/** Returns whether anything was written. */
function apply<K, V>(table: Table<K, V>, key: K, outcome: Outcome<V>): boolean {
  if (outcome === REMOVE) return table.delete(key);
  if (outcome !== undefined) put(table, key, outcome, KEEP_EXPIRY);
  return outcome !== undefined;
}

/** @internal */
export function update<K, V>(
  table: Table<K, V>,
  key: K,
  change: (value: V | undefined) => Outcome<V>,
): V | undefined {
  checkFunction(change);
  return allOrNothing(table, () => {
    const outcome = change(table.get(key));
    apply(table, key, outcome);
    // Read again, since the function may have altered its copy.
    if (outcome === undefined) return table.get(key);
    return outcome === REMOVE ? undefined : (outcome as V);
  });
}

/** @internal */
export function updateRange<K, V>(
  table: Table<K, V>,
  range: Range<K>,
  change: (value: V, key: K) => Outcome<V>,
): number {
  checkFunction(change);
  return allOrNothing(table, () => {
    let changed = 0;
    for (const [key, value] of table.range(range)) {
      // The function gets a key of its own, so that altering it cannot send the write elsewhere.
      const place = typeof key === 'object' ? structuredClone(key) : key;
      if (apply(table, place, change(value, key))) changed++;
    }
    return changed;
  });
}
