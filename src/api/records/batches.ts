import { checkOptions, invalidArgument, oneOf } from '../options';
import type { Range } from '../range';
import type { Table } from '../table';
import { APPEND_RULES, type AppendOptions } from './append';
import { allOrNothing, consistently, listOf, pairsOf, put } from './atomic';

export interface SetManyOptions<V = unknown> extends AppendOptions<V> {
  /** The method that each entry is written with. Default `'set'`. */
  mode?: 'set' | 'add' | 'replace' | 'append';
}

const RULES = { mode: oneOf('set', 'add', 'replace', 'append'), ...APPEND_RULES };

/** @internal */
export function getMany<K, V>(table: Table<K, V>, keys: Iterable<K>): (V | undefined)[] {
  const list = listOf('keys', keys);
  return consistently(table, () => list.map((key) => table.get(key)));
}

/** @internal */
export function setMany<K, V>(
  table: Table<K, V>,
  entries: Iterable<readonly [K, V]>,
  options: SetManyOptions<V> = {},
): number {
  checkOptions('setMany', options, RULES);
  const { mode = 'set', delimiter, ttl } = options;
  if (delimiter !== undefined && mode !== 'append')
    throw invalidArgument(
      `A delimiter has no use in the mode '${mode}'. Add mode: 'append', or leave it out.`,
    );
  // A table can be read again, and so is read within the transaction.
  const source = entries instanceof table.constructor ? entries : pairsOf('entries', entries);
  return allOrNothing(table, () => {
    let written = 0;
    for (const [key, value] of source) {
      if (mode === 'append') table.append(key, value, { delimiter, ttl });
      else if (mode === 'set' || table.has(key) === (mode === 'replace')) put(table, key, value, ttl);
      else continue;
      written++;
    }
    return written;
  });
}

function deleteEach<K, V>(table: Table<K, V>, keys: Iterable<K>): number {
  let deleted = 0;
  for (const key of keys) if (table.delete(key)) deleted++;
  return deleted;
}

/** @internal */
export function deleteMany<K, V>(table: Table<K, V>, keys: Iterable<K>): number {
  const list = listOf('keys', keys);
  return allOrNothing(table, () => deleteEach(table, list));
}

/** @internal */
export function deleteRange<K, V>(table: Table<K, V>, range: Range<K>): number {
  if (range === undefined)
    throw invalidArgument('deleteRange() needs a range. To delete every key, use clear().');
  return allOrNothing(table, () => deleteEach(table, table.keys(range)));
}
