// Conditional writes of one key.

import { BOOLEAN, checkOptions } from '../options';
import type { Table } from '../table';
import { isCache, ttlOf, type WriteOptions } from '../table-options';
import { allOrNothing, inTransaction, put } from './atomic';

export interface RenameOptions {
  /** Whether a value under the new key gives way. Default true. */
  overwrite?: boolean;
  /** Keeps the old key too. */
  copy?: boolean;
}

const RENAME_RULES = { overwrite: BOOLEAN, copy: BOOLEAN };

/** @internal */
export function setIf<K, V>(
  table: Table<K, V>,
  present: boolean,
  key: K,
  value: V,
  options?: WriteOptions,
): boolean {
  const ttl = ttlOf(options);
  return inTransaction(table, () => {
    if (table.has(key) !== present) return false;
    put(table, key, value, ttl);
    return true;
  });
}

/** @internal */
export function swap<K, V>(table: Table<K, V>, key: K, value: V, options?: WriteOptions): V | undefined {
  const ttl = ttlOf(options);
  return inTransaction(table, () => {
    const old = table.get(key);
    put(table, key, value, ttl);
    return old;
  });
}

/** @internal */
export function take<K, V>(table: Table<K, V>, key: K): V | undefined {
  return inTransaction(table, () => {
    const old = table.get(key);
    table.delete(key);
    return old;
  });
}

/** @internal */
export function rename<K, V>(table: Table<K, V>, from: K, to: K, options: RenameOptions = {}): boolean {
  checkOptions('rename', options, RENAME_RULES);
  const { overwrite = true, copy = false } = options;
  return allOrNothing(table, () => {
    const value = table.get(from);
    if ((table.has(to) && !overwrite) || value === undefined) return false;
    const ttl = isCache(table.options) ? table.ttl(from) : undefined;
    // First, so that a key which is renamed to itself stays.
    if (!copy) table.delete(from);
    put(table, to, value, ttl);
    return true;
  });
}
