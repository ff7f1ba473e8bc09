import { ByteBuffer } from '../../src/codec/byte-buffer';
import { keyCodec, type TableFormat, valueCodec } from '../../src/codec/table-format';

export const SEEDED = { seed: 20261220, numRuns: 200 };

export function format(options: Partial<TableFormat> = {}): TableFormat {
  return { keys: 'ordered', order: 'ascending', values: 'msgpack', compressAbove: undefined, ...options };
}

export const keysOf = (options = {}) => keyCodec(format(options));
export const valuesOf = (options = {}) => valueCodec(format(options));

export function encoded(codec, input): Buffer {
  // The smallest buffer makes a missing `reserve` show.
  const out = new ByteBuffer(0);
  codec.encode(input, out);
  return out.copy();
}

export function bound(codec, key, side): Buffer {
  const out = new ByteBuffer(0);
  codec.encodeBound(key, out, side);
  return out.copy();
}

/** Decodes from the middle of shared memory, and then overwrites that memory. */
export function decoded(codec, bytes: Buffer) {
  const region = Buffer.from(new SharedArrayBuffer(bytes.length + 16)).fill(2);
  bytes.copy(region, 7);
  const result = codec.decode(region, 7, 7 + bytes.length);
  region.fill(0x55);
  return result;
}

export const roundTrip = (codec, input) => decoded(codec, encoded(codec, input));

/** The message of the error that `action` must throw. */
export function refusal(action: () => unknown, code = 'INVALID_ARGUMENT'): string {
  try {
    action();
  } catch (error) {
    if (error.code === code) return error.message;
    throw error;
  }
  throw new Error('It was accepted');
}
