// JSON Lines, and keys one a line.

import { invalidArgument } from '../api/options';
import { TandemError } from '../errors';
import {
  badLine,
  type Chunks,
  checkLineLength,
  type Entries,
  type ParsedRecord,
  type Reader,
  type Settings,
} from './records';
import { readLines } from './text';
import { parseTyped, stringifyTyped } from './typed-json';

const SHAPE = 'Each line must be one {"key": …, "value": …}.';

function lineReader(parse: (line: string, at: number) => ParsedRecord): Reader {
  return async function* (chunks: Chunks, { encoding }: Settings) {
    for await (const [lines, first] of readLines(chunks, encoding))
      yield lines.flatMap((line, index) => (line.trim() === '' ? [] : parse(line, first + index)));
  };
}

export const readJsonLines: Reader = lineReader((line, at) => {
  if (line.trimStart().startsWith('['))
    throw badLine(at, `this is a JSON array. ${SHAPE} jq -c '.[]' turns an array into lines.`);
  let record: unknown;
  try {
    // Files that were joined have a byte-order mark in the middle, which trim() removes too.
    record = parseTyped(line.trim());
  } catch (error) {
    throw error instanceof TandemError ? badLine(at, `${error.message} ${SHAPE}`) : error;
  }
  if (typeof record !== 'object' || record === null || !('key' in record && 'value' in record))
    throw badLine(at, `"key" or "value" is missing. ${SHAPE}`);
  const extra = Object.keys(record).find((name) => name !== 'key' && name !== 'value');
  if (extra !== undefined) throw badLine(at, `${JSON.stringify(extra.slice(0, 80))} would be lost. ${SHAPE}`);
  return { key: record.key, value: record.value, at };
});

export function* writeJsonLines(entries: Entries): Generator<string> {
  let line = 0;
  for (const [key, value] of entries) {
    const text = stringifyTyped({ key, value });
    checkLineLength(++line, text.length);
    yield `${text}\n`;
  }
}

export const readKeys: Reader = lineReader((key, at) => ({ key, value: '', at }));

export function* writeKeys(entries: Entries): Generator<string> {
  for (const [key] of entries) {
    const text = Buffer.isBuffer(key) && Buffer.from(key.toString()).equals(key) ? key.toString() : key;
    if (typeof text !== 'string' || text.trim() === '' || /[\r\n]|^\ufeff/.test(text)) {
      throw invalidArgument(
        `The key ${stringifyTyped(key).slice(0, 80)} is not a line of text. Use jsonl, or tandem scan --keys-only.`,
      );
    }
    yield `${text}\n`;
  }
}
