import type { ByteBuffer } from './byte-buffer';
import { undecodable } from './refusals';
import type { ValueCodec } from './values';

/** Byte offsets in what precedes each value of a cache table. Both fields are little-endian doubles. */
export enum CachePrefix {
  /** Milliseconds since 1970, or Infinity. */
  Expiry = 0,
  /** Higher for a later use. Only a hint: readers change it in place. */
  Recency = 8,
  Bytes = 16,
}

/** Puts a prefix, which the table fills in, before what another codec wrote. */
export class CacheValues implements ValueCodec {
  constructor(private readonly plain: ValueCodec) {}

  encode(value: unknown, out: ByteBuffer): void {
    this.plain.encode(value, out);
    const { length } = out;
    out.reserve(CachePrefix.Bytes + length);
    out.bytes.copyWithin(CachePrefix.Bytes, 0, length);
    out.finish(CachePrefix.Bytes + length);
    writePrefix(out, Number.POSITIVE_INFINITY, 0);
  }

  decode(source: Buffer, start: number, end: number): unknown {
    if (end - start < CachePrefix.Bytes) throw undecodable('value');
    return this.plain.decode(source, start + CachePrefix.Bytes, end);
  }
}

export function writePrefix(value: ByteBuffer, expiry: number, recency: number): void {
  value.bytes.writeDoubleLE(expiry, CachePrefix.Expiry);
  value.bytes.writeDoubleLE(recency, CachePrefix.Recency);
}
