// What the readers and writers of all formats have in common.

import { isUtf8 } from 'node:buffer';
import { invalidArgument, show } from '../api/options';
import { MAX_VALUE_BYTES } from '../codec/refusals';
import type { Table } from '../index';

/** The largest value fits even if each of its bytes is escaped as six characters. */
export const MAX_LINE_LENGTH = 6 * MAX_VALUE_BYTES + 2 ** 20;

export interface Summary {
  records: number;
  /** What was skipped or changed, in sentences for people. */
  notes: string[];
}

export interface ParsedRecord {
  key: unknown;
  value: unknown;
  /** The line or the offset at which it starts. */
  at: number;
}

export interface Settings {
  encoding?: string;
  delimiter?: string;
  keyColumn?: string;
  header?: boolean;
  note(text: string): void;
}

export type Chunks = AsyncIterable<Buffer>;
export type Entries = Iterable<readonly [unknown, unknown]>;
export type TableTypes = Partial<Pick<Table['options'], 'keys' | 'values'>>;

/** Yields records in batches, since a promise for each would cost more than storing it. */
export type Reader = (chunks: Chunks, settings: Settings) => AsyncIterable<ParsedRecord[]>;
export type Writer = (entries: Entries, settings: Settings) => Iterable<string | Uint8Array>;

export function badLine(line: number, problem: string): Error {
  return invalidArgument(`Line ${line}: ${problem}`);
}

export function badOffset(offset: number, problem: string): Error {
  return invalidArgument(`Offset ${offset}: ${problem}`);
}

export function checkLineLength(line: number, length: number): void {
  if (length > MAX_LINE_LENGTH)
    throw badLine(line, `it is longer than the limit of ${MAX_LINE_LENGTH}. Check the format.`);
}

/** For the formats that hold nothing but bytes. */
export function bytesOf(item: unknown, key: unknown): Buffer {
  if (typeof item === 'string') return Buffer.from(item);
  if (item instanceof Uint8Array) return Buffer.from(item.buffer, item.byteOffset, item.length);
  throw invalidArgument(
    `This format holds only text and bytes, but the record with the key ${show(key)} has ${show(item)}. Use jsonl.`,
  );
}

/** Converts between text and its UTF-8 where a table takes only one of the two. */
export function fitted(item: unknown, encoding: string | undefined): unknown {
  if (encoding === 'binary' && typeof item === 'string' && item.isWellFormed()) return Buffer.from(item);
  if (!Buffer.isBuffer(item) || encoding !== 'string') return item;
  if (isUtf8(item)) return item.toString();
  throw invalidArgument('The bytes are not UTF-8, and the table holds text. Use a binary table.');
}
