import { extname } from 'node:path';
import { invalidArgument, oneOf, type Rule, show } from '../api/options';
import { readFlat, readSnapshot, writeFlat, writeSnapshot } from './binary-formats';
import { readJsonLines, readKeys, writeJsonLines, writeKeys } from './line-formats';
import type { Reader, Writer } from './records';
import { tkrzwTsv } from './tkrzw-tsv';

export type Format =
  | 'jsonl'
  | 'csv'
  | 'tsv'
  | 'keys'
  | 'tkrzw-flat'
  | 'tkrzw-tsv-escaped'
  | 'tkrzw-tsv-plain'
  | 'kyoto-snapshot';

export interface FormatDefinition {
  extensions: string[];
  holds: 'bytes' | 'text' | 'columns';
  unit: 'Line' | 'Offset';
  load(): Promise<{ read: Reader; write: Writer }>;
}

function delimited(extensions: string[], delimiter: string): FormatDefinition {
  const load = async () => ({
    read: (await import('./csv-reader')).csvReader(delimiter),
    write: (await import('./csv-writer')).csvWriter(delimiter),
  });
  return { extensions, holds: 'columns', unit: 'Line', load };
}

function text(extensions: string[], read: Reader, write: Writer): FormatDefinition {
  return { extensions, holds: 'text', unit: 'Line', load: async () => ({ read, write }) };
}

function binary(extensions: string[], read: Reader, write: Writer): FormatDefinition {
  return { extensions, holds: 'bytes', unit: 'Offset', load: async () => ({ read, write }) };
}

function byteLines(escaped: boolean): FormatDefinition {
  return { extensions: [], holds: 'bytes', unit: 'Line', load: async () => tkrzwTsv(escaped) };
}

export const FORMATS: Record<Format, FormatDefinition> = {
  jsonl: text(['.jsonl', '.ndjson', '.json'], readJsonLines, writeJsonLines),
  csv: delimited(['.csv'], ','),
  tsv: delimited(['.tsv', '.tab'], '\t'),
  keys: text(['.keys'], readKeys, writeKeys),
  'tkrzw-flat': binary(['.flat', '.tkmt', '.tkmb', '.tkmc', '.tksh', '.tkst'], readFlat, writeFlat),
  'tkrzw-tsv-escaped': byteLines(true),
  'tkrzw-tsv-plain': byteLines(false),
  'kyoto-snapshot': binary(['.kcss'], readSnapshot, writeSnapshot),
};

export interface FormatOptions {
  /** Default: by the file's extension, and `'jsonl'` for a stream. */
  format?: Format;
  /** CSV and TSV: one character. On import it is found from the header. */
  delimiter?: string;
  /** CSV and TSV: the column that holds the key. The value is an object of the other columns. */
  keyColumn?: string;
  signal?: AbortSignal;
}

export const NAME: Rule = { test: (value) => typeof value === 'string' && value !== '', expected: 'a name' };
export const FUNCTION: Rule = { test: (value) => typeof value === 'function', expected: 'a function' };

export const FORMAT_RULES: Record<keyof FormatOptions, Rule> = {
  format: oneOf(...Object.keys(FORMATS)),
  delimiter: {
    test: (value) => typeof value === 'string' && /^[^"'\r\n\w]$/.test(value),
    expected: 'one character, such as a comma, a semicolon or a tab',
  },
  keyColumn: NAME,
  signal: { test: (value) => value instanceof AbortSignal, expected: 'an AbortSignal' },
};

/** Picks the format, and refuses the options that would have no effect on it. */
export function chooseFormat(
  file: unknown,
  options: FormatOptions & { encoding?: string; header?: boolean },
): Format {
  const format = options.format ?? (typeof file === 'string' ? formatByName(file) : 'jsonl');
  const { holds } = FORMATS[format];
  for (const option of ['delimiter', 'keyColumn', 'header', 'encoding'] as const) {
    const applies = holds === 'columns' || (holds === 'text' && option === 'encoding');
    if (options[option] !== undefined && !applies)
      throw invalidArgument(`The option "${option}" does not apply to the format ${format}. Leave it out.`);
  }
  if (options.header === false && options.keyColumn !== undefined)
    throw invalidArgument('A key column is found by its name, so the file needs a header.');
  return format;
}

function formatByName(path: string): Format {
  const names = Object.keys(FORMATS) as Format[];
  const format = names.find((name) => FORMATS[name].extensions.includes(extname(path).toLowerCase()));
  if (format !== undefined) return format;
  throw invalidArgument(`The name ${show(path)} does not tell the format. Give one of: ${names.join(', ')}.`);
}
