import { stringify } from 'csv-stringify/sync';
import { invalidArgument, show } from '../api/options';
import { TandemError } from '../errors';
import { defuse, JSON_SUFFIX } from './csv-cells';
import type { Entries, Settings, Writer } from './records';
import { stringifyTyped } from './typed-json';

const MAX_COLUMNS = 16_384;

/** A row's items by the name of their column. */
type Row = Map<string, unknown>;

function rowOf([key, value]: readonly [unknown, unknown], keyColumn: string | undefined): Row {
  if (keyColumn === undefined) return new Map().set('key', key).set('value', value);
  if (value === null || Object.getPrototypeOf(value) !== Object.prototype)
    throw invalidArgument(
      `The value of ${show(key)} is not an object, so it has no columns. Leave out the key column.`,
    );
  if (Object.hasOwn(value as object, keyColumn))
    throw invalidArgument(
      `The value of ${show(key)} has a member ${show(keyColumn)}. Give the key column another name.`,
    );
  return new Map([[keyColumn, key], ...Object.entries(value as object)]);
}

/** A blank key could make a blank row, which readers skip. */
function isText(item: unknown, isKey: boolean): item is string {
  return typeof item === 'string' && !(isKey && item.trim() === '');
}

/** A first pass finds the columns, and which of them have text in every row. The others are JSON. */
function surveyColumns(entries: Entries, keyColumn: string | undefined): [name: string, isJson: boolean][] {
  const textCounts = new Map(
    (keyColumn === undefined ? ['key', 'value'] : [keyColumn]).map((name) => [name, 0]),
  );
  let rows = 0;
  for (const entry of entries) {
    rows++;
    for (const [name, item] of rowOf(entry, keyColumn))
      textCounts.set(name, (textCounts.get(name) ?? 0) + Number(isText(item, name === (keyColumn ?? 'key'))));
    if (textCounts.size > MAX_COLUMNS)
      throw invalidArgument(`The values need more than ${MAX_COLUMNS} columns. Leave out the key column.`);
  }
  return Array.from(textCounts, ([name, count]) => {
    if (name === '' || name !== name.trim() || /[\r\n]/.test(name))
      throw invalidArgument(`${show(name)} cannot name a column. Leave out the key column.`);
    return [name, count < rows || name.endsWith(JSON_SUFFIX)];
  });
}

function changedMeanwhile(key: unknown): TandemError {
  return new TandemError(
    'CONFLICT',
    `The record ${show(key)} was written during the export, and does not fit its columns. Export again, or use jsonl.`,
  );
}

export function csvWriter(usualDelimiter: string): Writer {
  return function* (entries: Entries, { delimiter = usualDelimiter, keyColumn }: Settings) {
    // A spreadsheet may split at any of these, whatever the delimiter is.
    const options = { delimiter, quoted_match: /[\r\n\t,;]/ };
    const columns = surveyColumns(entries, keyColumn);
    yield stringify([columns.map(([name, isJson]) => defuse(isJson ? name + JSON_SUFFIX : name))], options);
    for (const entry of entries) {
      const row = rowOf(entry, keyColumn);
      const cells = columns.map(([name, isJson], index) => {
        const item = row.get(name);
        const isPresent = row.delete(name);
        // JSON starts like a formula only if it is a negative number, which is harmless.
        if (isJson) return isPresent ? stringifyTyped(item) : '';
        if (!isText(item, index === 0)) throw changedMeanwhile(entry[0]);
        return defuse(item);
      });
      if (row.size > 0) throw changedMeanwhile(entry[0]);
      yield stringify([cells], options);
    }
  };
}
