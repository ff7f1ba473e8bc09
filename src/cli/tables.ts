// How commands open a table: readers create nothing, and writers only what they were asked to.

import { type Command, Option } from 'commander';
import { show } from '../api/options';
import { hasCode, TandemError } from '../errors';
import { open, type ShardedTable, type Store, type Table, type TableOptions } from '../index';
import { byteSize, wholeNumber } from './arguments';
import { type AnyStore, encryptionOptions, isSharded, openAny, withAnyStore } from './stores';

export type AnyTable = Table<unknown, unknown> | ShardedTable<unknown, unknown>;

export interface WritingOptions extends Pick<TableOptions, 'keys' | 'values'> {
  create?: boolean;
  maxSize?: number;
  timeout?: number;
}

export function timeoutOption(): Option {
  return new Option('--timeout <ms>', 'how long to wait for another writer').argParser(
    wholeNumber(0, 2 ** 31 - 1),
  );
}

export function addWritingOptions(command: Command): Command {
  return command
    .option('--create', 'create the store if it is missing')
    .addOption(new Option('--keys <encoding>', 'of a new table').choices(['ordered', 'string', 'binary']))
    .addOption(
      new Option('--values <encoding>', 'of a new table').choices(['msgpack', 'json', 'string', 'binary']),
    )
    .option('--max-size <size>', 'what the store may grow to, such as 512M or 8G', byteSize)
    .addOption(timeoutOption());
}

export function existingTable(store: AnyStore, name: string): AnyTable {
  const names = store.tables();
  if (names.includes(name)) return store.table(name);
  const listed = names.slice(0, 20).map(show).join(', ') + (names.length > 20 ? ', …' : '');
  const others = names.length === 0 ? 'The store has none.' : `The tables are: ${listed}.`;
  throw new TandemError('NOT_FOUND', `There is no table ${show(name)}. ${others}`);
}

export function readTable<Result>(
  directory: string,
  name: string,
  work: (table: AnyTable) => Result,
): Promise<Awaited<Result>> {
  return withAnyStore(directory, { readOnly: true }, (store) => work(existingTable(store, name)));
}

export function openForWriting(
  directory: string,
  { create = false, maxSize, timeout }: WritingOptions,
): Store {
  try {
    return open(directory, { ...encryptionOptions(), create, maxSize, timeout });
  } catch (cause) {
    if (create || !hasCode(cause, 'NOT_FOUND')) throw cause;
    throw new TandemError(
      'NOT_FOUND',
      `There is no store in ${directory}. Check the path, or add --create.`,
      { cause },
    );
  }
}

/** A missing table is created, with `defaults` where the user gave no options, and removed if `work` fails. */
export async function writeTable<Result>(
  directory: string,
  name: string,
  options: WritingOptions,
  defaults: TableOptions,
  work: (table: AnyTable, store: AnyStore) => Result,
): Promise<Awaited<Result>> {
  const { maxSize, timeout } = options;
  const store = isSharded(directory)
    ? openAny(directory, { maxSize, timeout })
    : openForWriting(directory, options);
  try {
    const isNew = !store.tables().includes(name);
    const { keys = isNew ? defaults.keys : undefined, values = isNew ? defaults.values : undefined } =
      options;
    const table: AnyTable = store.table(name, { keys, values });
    try {
      return await work(table, store);
    } catch (error) {
      if (isNew) dropIfEmpty(store, table);
      throw error;
    }
  } finally {
    store.close();
  }
}

function dropIfEmpty(store: AnyStore, table: AnyTable): void {
  try {
    // Over shards, a write by another between the count and the drop could not be ruled out.
    if (!('shards' in store)) store.transaction(() => table.count() === 0 && store.dropTable(table.name));
  } catch {
    // An empty table does no harm, and the first failure is the one to report.
  }
}
