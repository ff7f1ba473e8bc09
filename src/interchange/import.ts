import { BOOLEAN, checkOptions } from '../api/options';
import { hasCode, TandemError } from '../errors';
import type { ShardedStore, ShardedTable, Store } from '../index';
import type { ImportTarget } from '../shards/import-target';
import { chunksOf, chunksOfFile, fileError, openRereadable, type Source } from './files';
import { chooseFormat, FORMAT_RULES, FORMATS, type FormatOptions, FUNCTION, NAME } from './formats';
import { fitted, type Summary, type TableTypes } from './records';

export interface ReadOptions extends FormatOptions {
  /** Of a text file that is not Unicode, such as `'windows-1252'`. */
  encoding?: string;
  /** CSV and TSV: `false` for a file of two columns, key and value, that has no header. */
  header?: boolean;
}

export interface ImportOptions extends ReadOptions {
  /** Deletes the table's records first, in the same transaction. */
  replace?: boolean;
  /** Gets the number of records so far. After a conflict that starts from 0 again. */
  onProgress?(records: number): void;
}

export interface WritableTable {
  readonly options: TableTypes;
  has(key: unknown): boolean;
  set(key: unknown, value: unknown): unknown;
  clear(): void;
}

const READ_RULES = { ...FORMAT_RULES, encoding: NAME, header: BOOLEAN };
const IMPORT_RULES = { ...READ_RULES, replace: BOOLEAN, onProgress: FUNCTION };

/** The records of a file or a stream as `[key, value]`, in the file's order, without storing them. */
export async function* readRecords(
  source: Source,
  options: ReadOptions = {},
): AsyncGenerator<[unknown, unknown]> {
  checkOptions('read', options, READ_RULES);
  const { read } = await FORMATS[chooseFormat(source, options)].load();
  try {
    for await (const batch of read(chunksOf(source), { ...options, note() {} })) {
      options.signal?.throwIfAborted();
      for (const { key, value } of batch) yield [key, value];
    }
  } catch (error) {
    throw fileError(error, 'read', source);
  }
}

/** Stores all the records of a file or a stream in one transaction of `store`, or none of them. */
export async function importRecords(
  store: Pick<Store, 'transactionAsync'> | ShardedStore,
  table: WritableTable,
  source: Source,
  options: ImportOptions = {},
): Promise<Summary> {
  checkOptions('import', options, IMPORT_RULES);
  const format = chooseFormat(source, options);
  const { read } = await FORMATS[format].load();
  const { keys, values } = table.options;
  const sharded: ImportTarget | undefined = (table as Partial<ShardedTable>).importTarget?.();
  const target = sharded ?? table;
  const runner: Pick<ImportTarget, 'transactionAsync'> = sharded ?? (store as Store);
  const failed = (error: unknown): never => {
    throw fileError(error, 'read', source);
  };
  // A conflict runs the transaction again, and a slow stream must not keep keys locked.
  const file = await openRereadable(source, options.signal).catch(failed);

  const attempt = async (): Promise<Summary> => {
    const summary: Summary = { records: 0, notes: [] };
    const settings = { ...options, note: (text: string) => summary.notes.push(text) };
    if (options.replace) target.clear();
    for await (const batch of read(chunksOfFile(file, 0), settings)) {
      options.signal?.throwIfAborted();
      for (const record of batch) {
        try {
          const key = fitted(record.key, keys);
          // A list of keys has no values to overwrite the table's with.
          if (format !== 'keys' || !target.has(key)) target.set(key, fitted(record.value, values));
        } catch (cause) {
          if (!hasCode(cause, 'INVALID_ARGUMENT') && !hasCode(cause, 'LIMIT')) throw cause;
          throw new TandemError(cause.code, `${FORMATS[format].unit} ${record.at}: ${cause.message}`, {
            cause,
          });
        }
      }
      summary.records += batch.length;
      options.onProgress?.(summary.records);
    }
    return summary;
  };

  try {
    return await runner.transactionAsync(attempt).catch(failed);
  } finally {
    await file.close();
  }
}
