// How queues are stored: as keys of one internal table (docs/formats/queues.md).
//
// 1. Producers write a queue's tail and add pages. Consumers write its head and delete pages, and never
//    read the tail. So the two do not conflict.
// 2. A page holds the messages that were pushed together, and never changes.
// 3. A leased message has left its page, and lives in a key of its own until it is acknowledged.

import { ByteBuffer } from '../codec/byte-buffer';
import { formatCode, formatFromCode, type TableFormat, valueCodec } from '../codec/table-format';
import type { ValueCodec, ValueEncoding } from '../codec/values';
import type { Memory, Ref } from '../region/memory';
import { Version } from '../table/versions';

/** The number is the version of the format. */
export const QUEUE_TABLE = '\0queues-1';

/** A key's first byte. */
export enum KeyKind {
  Head = 1,
  Tail = 2,
  Lease = 3,
  Page = 4,
}

// Each field of a tail, a head and a lease is a double.

export enum Tail {
  Format = 0,
  Pages = 1,
  Messages = 2,
  Fields = 3,
}

export enum Head {
  Page = 0,
  /** Words of that page's messages that were taken. */
  Offset = 1,
  Messages = 2,
  /** No lease runs out before this time. Infinity only if there is no lease. */
  FirstDeadline = 3,
  Fields = 4,
}

/** The message's bytes follow. */
export enum Lease {
  Format = 0,
  Deadline = 1,
  Token = 2,
  Attempts = 3,
  /** The holder: its tenancy of its slot, that slot and its identity. */
  Tenancy = 4,
  Slot = 5,
  Identity = 6,
  Fields = 7,
}

/** Fields of a page, in words. Each message is its length and its bytes, padded to a word. */
export enum Page {
  Format = 0,
  Messages = 1,
}

const NUMBER_BYTES = 8;

export function fieldOf(memory: Memory, version: Ref, field: number): number {
  return memory.getNumber(version, Version.Value + 2 * field);
}

/** A value that is a row of doubles. */
export class Row {
  readonly value: ByteBuffer;
  readonly fields: Float64Array;

  constructor(fields: number) {
    this.value = new ByteBuffer(fields * 8);
    this.value.finish(fields * 8);
    this.fields = new Float64Array(this.value.words.buffer, 0, fields);
  }

  load(memory: Memory, version: Ref): Float64Array {
    const { fields } = this;
    for (let field = 0; field < fields.length; field++) fields[field] = fieldOf(memory, version, field);
    return fields;
  }
}

/** The kind, the name and a NUL; for leases and pages also room for a number. */
export function keyFor(kind: KeyKind, name: string): ByteBuffer {
  const length = Buffer.byteLength(name) + 2 + (kind >= KeyKind.Lease ? NUMBER_BYTES : 0);
  const key = new ByteBuffer(length);
  key.bytes[0] = kind;
  key.bytes.write(name, 1);
  key.finish(length);
  return key;
}

export function numbered(key: ByteBuffer, number: number): ByteBuffer {
  key.bytes.writeDoubleBE(number, key.length - NUMBER_BYTES);
  return key;
}

export function numberOfKey(bytes: Buffer, keyEnd: number): number {
  return bytes.readDoubleBE(keyEnd - NUMBER_BYTES);
}

export function formatFor(values: ValueEncoding): number {
  const format: TableFormat = { keys: 'ordered', order: 'ascending', values, compressAbove: undefined };
  return formatCode(format);
}

const codecs = new Map<number, ValueCodec>();

export function codecOf(format: number): ValueCodec {
  let codec = codecs.get(format);
  if (codec === undefined) {
    codec = valueCodec(formatFromCode(format));
    codecs.set(format, codec);
  }
  return codec;
}
