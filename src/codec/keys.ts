import { ByteBuffer } from './byte-buffer';
import { isBytes, readBytes, readText, writeBytes, writeKeyText } from './bytes-and-text';
import { keyTooLarge, MAX_KEY_BYTES, wrongType } from './refusals';

export { MAX_KEY_BYTES };

/** The worst case is a case-insensitive key of zeros: escaped once, then repeated as it is. */
export const MAX_ENCODED_KEY_BYTES = 3 * MAX_KEY_BYTES + 16;

export type Key = string | number | bigint | boolean | Uint8Array | readonly Key[];
export type KeyEncoding = 'ordered' | 'string' | 'binary';
export type KeyOrder = 'ascending' | 'descending' | 'case-insensitive' | 'decimal' | 'hexadecimal' | 'real';

export type BoundSide = 'low' | 'high';

export interface PrefixBounds {
  low: Buffer;
  high: Buffer | undefined;
}

/** Turns keys into bytes whose plain comparison gives the table's order. */
export interface KeyCodec {
  /** Fills `out` from offset 0. No code of the user's runs after the first write to `out`. */
  encode(key: unknown, out: ByteBuffer): void;
  /**
   * Bytes at or before ('low'), or at or after ('high'), every key that ranks equal to `key`, and
   * past no other key. `gte` and `lt` take 'low'; `gt` and `lte` take 'high'. Not for decoding.
   */
  encodeBound(key: unknown, out: ByteBuffer, side: BoundSide): void;
  /** Returns a copy that shares nothing with `source`. */
  decode(source: Buffer, start: number, end: number): unknown;
  /** The encoded keys with `low <= key < high` are exactly those with the prefix. */
  prefixBounds(prefix: unknown): PrefixBounds;
}

/** Where a codec builds a prefix before it copies it. */
export const prefixScratch = new ByteBuffer();

/** The bounds of all byte strings that start with `low`. */
export function boundsOfPrefix(low: Buffer): PrefixBounds {
  let length = low.length;
  while (length > 0 && low[length - 1] === 0xff) length--;
  if (length === 0) return { low, high: undefined };
  const high = readBytes(low, 0, length);
  high[length - 1]++;
  return { low, high };
}

export function writeKeyBytes(key: Uint8Array, out: ByteBuffer, at: number): number {
  if (key.length > MAX_KEY_BYTES) throw keyTooLarge(key.length);
  return writeBytes(key, out, at);
}

export function textKey(key: unknown): string {
  if (typeof key !== 'string') throw wrongType('key', key, 'strings');
  return key;
}

/** Keys that are stored as they are, so that no two rank equal. */
abstract class PlainKeys implements KeyCodec {
  abstract encode(key: unknown, out: ByteBuffer): void;
  abstract decode(source: Buffer, start: number, end: number): unknown;

  encodeBound(key: unknown, out: ByteBuffer): void {
    this.encode(key, out);
  }

  prefixBounds(prefix: unknown): PrefixBounds {
    this.encode(prefix, prefixScratch);
    return boundsOfPrefix(prefixScratch.copy());
  }
}

export class StringKeys extends PlainKeys {
  encode(key: unknown, out: ByteBuffer): void {
    out.finish(writeKeyText(textKey(key), out, 0));
  }

  decode(source: Buffer, start: number, end: number): string {
    return readText(source, start, end);
  }
}

export class BinaryKeys extends PlainKeys {
  encode(key: unknown, out: ByteBuffer): void {
    if (!isBytes(key)) throw wrongType('key', key, 'byte arrays (Buffer or Uint8Array)');
    out.finish(writeKeyBytes(key, out, 0));
  }

  decode(source: Buffer, start: number, end: number): Buffer {
    return readBytes(source, start, end);
  }
}
