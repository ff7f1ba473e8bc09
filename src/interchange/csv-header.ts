// Finds the header among a file's first lines, and with it the delimiter.

import { parse } from 'csv-parse/sync';
import { show } from '../api/options';
import { JSON_SUFFIX, restore } from './csv-cells';
import { badLine, type Settings } from './records';
import { LINE_BREAK } from './text';

const MAX_HEADER_LINE = 100;
const DELIMITERS = [',', ';', '\t', '|'];

export interface Column {
  /** Empty for a column without a name, whose cells must be empty. */
  name: string;
  isJson: boolean;
}

export interface Layout {
  delimiter: string;
  columns: Column[];
  keyIndex: number;
  /** -1 if the value is an object of the other columns. */
  valueIndex: number;
  /** The header has spaces beside its delimiters, so the rows' are not data either. */
  isPadded: boolean;
  /** 0 without a header. */
  headerLine: number;
}

function cellsOf(line: string, delimiter: string, trim: boolean): string[] {
  try {
    return parse(line, { delimiter, trim, relax_quotes: true })[0] ?? [];
  } catch {
    // A title need not be valid CSV.
    return [];
  }
}

function columnOf(cell: string): Column {
  const name = restore(cell.trim());
  const isJson = name.endsWith(JSON_SUFFIX);
  return { name: isJson ? name.slice(0, -JSON_SUFFIX.length) : name, isJson };
}

function indexOf(columns: Column[], wanted: string): number {
  const exact = columns.findIndex(({ name }) => name === wanted);
  return exact >= 0 ? exact : columns.findIndex(({ name }) => name.toLowerCase() === wanted.toLowerCase());
}

function layoutOf(
  line: string,
  headerLine: number,
  delimiter: string,
  keyColumn?: string,
): Layout | undefined {
  const cells = cellsOf(line, delimiter, true);
  const columns = cells.map(columnOf);
  const keyIndex = indexOf(columns, keyColumn ?? 'key');
  const valueIndex = keyColumn === undefined ? indexOf(columns, 'value') : -1;
  if (keyIndex < 0 || (keyColumn === undefined && valueIndex < 0)) return undefined;
  const isPadded = cellsOf(line, delimiter, false).some((cell, index) => cell !== cells[index]);
  return { delimiter, columns, keyIndex, valueIndex, isPadded, headerLine };
}

function namesOf({ columns }: Layout): string[] {
  return columns.map(({ name }) => name).filter((name) => name !== '');
}

export function findLayout(head: string, usual: string, settings: Settings): Layout {
  const { delimiter, keyColumn, header, note } = settings;
  if (header === false) {
    const columns = ['key', 'value'].map(columnOf);
    return {
      delimiter: delimiter ?? usual,
      columns,
      keyIndex: 0,
      valueIndex: 1,
      isPadded: false,
      headerLine: 0,
    };
  }
  if (head.trim() === '') throw badLine(1, 'the file is empty. Even without records it needs a header.');
  const lines = head.split(LINE_BREAK, MAX_HEADER_LINE);
  const delimiters = delimiter === undefined ? [...new Set([usual, ...DELIMITERS])] : [delimiter];
  const bare = (text: string): string => text.replaceAll('"', '').toLowerCase();
  const candidates = lines.flatMap((line, index) =>
    bare(line).includes(bare(keyColumn ?? 'key'))
      ? delimiters.flatMap((each) => layoutOf(line, index + 1, each, keyColumn) ?? [])
      : [],
  );
  // A title may be the key column's name alone.
  const layout = candidates.find((candidate) => namesOf(candidate).length > 1) ?? candidates[0];
  const first = lines.findIndex((line) => /[^\s,;|"]/.test(line));
  if (layout === undefined) {
    const remedy =
      keyColumn === undefined
        ? '"key" and "value". Name the key column with --key-column, or use --no-header for two bare columns'
        : `${show(keyColumn)}. Check the name`;
    throw badLine(
      Math.max(first, 0) + 1,
      `found ${show(lines[first] ?? '')}, and no header in the first ${MAX_HEADER_LINE} lines has ${remedy}.`,
    );
  }
  const names = namesOf(layout);
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) throw badLine(layout.headerLine, `two columns are named ${show(name)}. Rename one.`);
    seen.add(name);
  }
  if (keyColumn === undefined && names.length > 2)
    throw badLine(
      layout.headerLine,
      'there are more columns than key and value. Keep them with --key-column key.',
    );
  if (first + 1 < layout.headerLine)
    note(`Skipped the text above the header, which is on line ${layout.headerLine}.`);
  return layout;
}
