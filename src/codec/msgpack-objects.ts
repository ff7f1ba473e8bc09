// The values that have no direct path go through msgpackr.
import type { Packr } from 'msgpackr';
import { ByteBuffer } from './byte-buffer';
import { writeBytes } from './bytes-and-text';
import { MAX_VALUE_BYTES, undecodable, valueTooLarge } from './refusals';
import { fromTaggedTree, toTaggedTree } from './tagged-tree';
import { ValueInspector } from './value-inspector';

/** A tagged tree is the content of one `ext 32` of this type. */
enum Envelope {
  Ext32 = 0xc9,
  Type = 0x54,
  HeaderBytes = 6,
}

/** Larger values are read in place, and do not stay in msgpackr's buffer once written. */
const LARGE = 64 * 1024;

/** msgpackr keeps a DataView on each buffer that it reads, so small values share one. */
const input = new ByteBuffer();

let loaded: Packr | undefined;

function packr(): Packr {
  if (loaded) return loaded;
  // This build has no native addon, which a worker could be terminated inside, and does not share
  // the extensions that the application registers with msgpackr's main entry.
  const library: typeof import('msgpackr') = require('msgpackr/index-no-eval');
  const options = {
    useRecords: false,
    mapsAsObjects: true,
    variableMapSize: true,
    moreTypes: true,
    useBigIntExtension: true,
    useToJSON: false,
    copyBuffers: true,
  };
  loaded = new library.Packr(options);
  return loaded;
}

/** Above 1 while a getter of the value being packed stores another value. */
let packsUnderWay = 0;

function pack(value: unknown): Buffer {
  packsUnderWay++;
  try {
    const packed = packr().pack(value);
    // An outer call is still writing to msgpackr's buffer, so only the outermost may replace it.
    if (packed.length > LARGE && packsUnderWay === 1) packr().useBuffer(Buffer.allocUnsafeSlow(LARGE));
    return packed;
  } finally {
    packsUnderWay--;
  }
}

export function packObject(value: unknown, out: ByteBuffer): void {
  const inspector = new ValueInspector('msgpack');
  inspector.visit(value);
  const packed = pack(inspector.needsTags ? toTaggedTree(value) : value);
  const start = inspector.needsTags ? Envelope.HeaderBytes : 0;
  if (start + packed.length > MAX_VALUE_BYTES) throw valueTooLarge(start + packed.length);
  out.finish(writeBytes(packed, out, start));
  if (inspector.needsTags) {
    out.bytes[0] = Envelope.Ext32;
    out.bytes.writeUInt32BE(packed.length, 1);
    out.bytes[5] = Envelope.Type;
  }
}

export function unpackObject(source: Buffer, start: number, end: number): unknown {
  const library = packr();
  const tagged = source[start] === Envelope.Ext32 && source[start + 5] === Envelope.Type;
  const from = tagged ? start + Envelope.HeaderBytes : start;
  const small = end - from <= LARGE;
  if (small) input.assign(source, from, end);
  try {
    const value = library.unpack(small ? input.bytes : source.subarray(from, end), end - from);
    return tagged ? fromTaggedTree(value) : value;
  } catch (error) {
    throw undecodable('value', error);
  }
}
