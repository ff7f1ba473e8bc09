import { pipeline } from 'node:stream/promises';
import { checkOptions, invalidArgument, show } from '../api/options';
import { CHUNK_BYTES, fileError, replaceFile } from './files';
import { chooseFormat, FORMAT_RULES, FORMATS, type FormatOptions, FUNCTION } from './formats';
import type { Entries, Summary } from './records';

export interface ExportOptions extends FormatOptions {
  /** Gets the number of records so far. */
  onProgress?(records: number): void;
}

const RULES = { ...FORMAT_RULES, onProgress: FUNCTION };

/**
 * Writes a table's records, from one snapshot. A file appears whole or not at all; a stream is left open.
 * CSV and TSV iterate the table twice, first to find the columns.
 */
export async function exportRecords(
  table: Entries,
  destination: string | NodeJS.WritableStream,
  options: ExportOptions = {},
): Promise<Summary> {
  checkOptions('export', options, RULES);
  if (typeof destination !== 'string' && typeof destination?.write !== 'function')
    throw invalidArgument(`Cannot write to ${show(destination)}. Pass a file's path or a writable stream.`);
  if (!(Symbol.iterator in Object(table)))
    throw invalidArgument(`Cannot export ${show(table)}. Pass a table.`);
  const format = FORMATS[chooseFormat(destination, options)];
  if (format.holds === 'columns' && 'next' in table)
    throw invalidArgument(
      'CSV and TSV take two passes, and an iterator makes one. Pass a table or an array.',
    );
  const { write } = await format.load();
  const summary: Summary = { records: 0, notes: [] };
  const counted: Entries = {
    *[Symbol.iterator]() {
      summary.records = 0;
      for (const entry of table) {
        summary.records++;
        yield entry;
      }
    },
  };

  async function* chunks(): AsyncGenerator<Buffer> {
    const parts: Uint8Array[] = [];
    let length = 0;
    for (const part of write(counted, { ...options, note: (text) => summary.notes.push(text) })) {
      parts.push(typeof part === 'string' ? Buffer.from(part) : part);
      length += part.length;
      if (length < CHUNK_BYTES) continue;
      yield Buffer.concat(parts.splice(0));
      length = 0;
      options.signal?.throwIfAborted();
      options.onProgress?.(summary.records);
    }
    options.signal?.throwIfAborted();
    yield Buffer.concat(parts);
  }

  try {
    if (typeof destination === 'string') await replaceFile(destination, chunks());
    else await pipeline(chunks(), destination, { end: false, signal: options.signal });
  } catch (error) {
    throw fileError(error, 'write', destination);
  }
  return summary;
}
