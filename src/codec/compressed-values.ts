import type { ByteBuffer } from './byte-buffer';
import { writeBytes } from './bytes-and-text';
import { undecodable } from './refusals';
import { MAX_ENCODED_VALUE_BYTES, type ValueCodec } from './values';

/** The last byte of a value: at the end, it spares moving a value that stays as it is. */
enum Flag {
  Plain = 0,
  Deflated = 1,
}

let loaded: typeof import('node:zlib') | undefined;

function zlib(): typeof import('node:zlib') {
  loaded ??= require('node:zlib') as typeof import('node:zlib');
  return loaded;
}

/** Deflates what another codec wrote, if it is longer than a threshold and gets shorter. */
export class CompressedValues implements ValueCodec {
  constructor(
    private readonly plain: ValueCodec,
    private readonly threshold: number,
  ) {}

  encode(value: unknown, out: ByteBuffer): void {
    this.plain.encode(value, out);
    let end = out.length;
    let flag = Flag.Plain;
    if (end > this.threshold) {
      const deflated = zlib().deflateRawSync(out.bytes.subarray(0, end));
      if (deflated.length < end) {
        end = writeBytes(deflated, out, 0);
        flag = Flag.Deflated;
      }
    }
    out.reserve(end + 1);
    out.bytes[end] = flag;
    out.finish(end + 1);
  }

  decode(source: Buffer, start: number, end: number): unknown {
    const flag = end > start ? source[end - 1] : undefined;
    if (flag === Flag.Plain) return this.plain.decode(source, start, end - 1);
    if (flag !== Flag.Deflated) throw undecodable('value');
    const inflated = inflate(source.subarray(start, end - 1));
    return this.plain.decode(inflated, 0, inflated.length);
  }
}

function inflate(deflated: Buffer): Buffer {
  try {
    return zlib().inflateRawSync(deflated, { maxOutputLength: MAX_ENCODED_VALUE_BYTES });
  } catch (error) {
    throw undecodable('value', error);
  }
}
