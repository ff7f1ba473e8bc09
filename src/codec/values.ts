import type { ByteBuffer } from './byte-buffer';
import { isBytes, readBytes, readText, writeBytes, writeValueText } from './bytes-and-text';
import { MAX_VALUE_BYTES, valueTooLarge, wrongType } from './refusals';

export { MAX_VALUE_BYTES };

/** The largest value with its header and its compression flag. */
export const MAX_ENCODED_VALUE_BYTES = MAX_VALUE_BYTES + 16;

export type ValueEncoding = 'msgpack' | 'json' | 'string' | 'binary';

export interface ValueCodec {
  /** Fills `out` from offset 0. No code of the user's runs after the first write to `out`. */
  encode(value: unknown, out: ByteBuffer): void;
  /** Returns a copy that shares nothing with `source`. */
  decode(source: Buffer, start: number, end: number): unknown;
}

export class StringValues implements ValueCodec {
  encode(value: unknown, out: ByteBuffer): void {
    if (typeof value !== 'string') throw wrongType('value', value, 'strings');
    out.finish(writeValueText(value, out, 0));
  }

  decode(source: Buffer, start: number, end: number): string {
    return readText(source, start, end);
  }
}

export class BinaryValues implements ValueCodec {
  encode(value: unknown, out: ByteBuffer): void {
    if (!isBytes(value)) throw wrongType('value', value, 'byte arrays (Buffer or Uint8Array)');
    if (value.length > MAX_VALUE_BYTES) throw valueTooLarge(value.length);
    out.finish(writeBytes(value, out, 0));
  }

  decode(source: Buffer, start: number, end: number): Buffer {
    return readBytes(source, start, end);
  }
}
