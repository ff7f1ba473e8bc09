import type { ByteBuffer } from './byte-buffer';
import {
  isBytes,
  readBytes,
  readDouble,
  readText,
  writeBytes,
  writeDouble,
  writeValueText,
} from './bytes-and-text';
import { packObject, unpackObject } from './msgpack-objects';
import { invalid, MAX_VALUE_BYTES, valueTooLarge } from './refusals';
import type { ValueCodec } from './values';

/** First bytes, from the MessagePack specification. The 16 and 32 bit forms follow each 8 bit one. */
enum Format {
  FixMap = 0x80,
  FixStr = 0xa0,
  Nil = 0xc0,
  False = 0xc2,
  True = 0xc3,
  Bin8 = 0xc4,
  Bin16 = 0xc5,
  Bin32 = 0xc6,
  Ext8 = 0xc7,
  Float64 = 0xcb,
  Uint8 = 0xcc,
  Uint16 = 0xcd,
  Uint32 = 0xce,
  Int8 = 0xd0,
  Int16 = 0xd1,
  Int32 = 0xd2,
  Str8 = 0xd9,
  Str16 = 0xda,
  Str32 = 0xdb,
  NegativeFixInt = 0xe0,
}

/** msgpackr's extension type for typed arrays, and its code for Uint8Array. */
enum TypedArray {
  Type = 0x74,
  Uint8 = 1,
}

function unsignedWidth(value: number): number {
  return value < 0x100 ? 1 : value < 0x10000 ? 2 : 4;
}

/** Writes the format of the family that has `width` (1, 2 or 4), then `value`. Returns the end. */
function writeHeader(family: Format, width: number, value: number, bytes: Buffer): number {
  bytes[0] = family + (width >> 1);
  for (let i = width, rest = value; i > 0; i--, rest >>= 8) bytes[i] = rest;
  return 1 + width;
}

function stringHeaderBytes(length: number): number {
  return length < 32 ? 1 : 1 + unsignedWidth(length);
}

function writeString(text: string, out: ByteBuffer): number {
  // The header is sized for ASCII, and the text moves if it turns out longer.
  const guess = stringHeaderBytes(text.length);
  const length = writeValueText(text, out, guess) - guess;
  const header = stringHeaderBytes(length);
  const bytes = out.bytes;
  if (header !== guess) bytes.copyWithin(header, guess, guess + length);
  if (header === 1) bytes[0] = Format.FixStr | length;
  else writeHeader(Format.Str8, header - 1, length, bytes);
  return header + length;
}

function writeNumber(value: number, out: ByteBuffer): number {
  out.reserve(9);
  const bytes = out.bytes;
  if ((value | 0) === value && !Object.is(value, -0)) {
    if (value >= -32 && value < 128) {
      bytes[0] = value;
      return 1;
    }
    if (value < 0) return writeHeader(Format.Int8, unsignedWidth(~value * 2), value, bytes);
  }
  if (value > 0 && value >>> 0 === value) {
    return writeHeader(Format.Uint8, unsignedWidth(value), value, bytes);
  }
  bytes[0] = Format.Float64;
  writeDouble(value, bytes, 1);
  return 9;
}

function writeBinary(value: Uint8Array, out: ByteBuffer): number {
  const length = value.length;
  if (length > MAX_VALUE_BYTES) throw valueTooLarge(length);
  out.reserve(7);
  const bytes = out.bytes;
  if (Buffer.isBuffer(value)) {
    return writeBytes(value, out, writeHeader(Format.Bin8, unsignedWidth(length), length, bytes));
  }
  const at = writeHeader(Format.Ext8, unsignedWidth(length + 1), length + 1, bytes);
  bytes[at] = TypedArray.Type;
  bytes[at + 1] = TypedArray.Uint8;
  return writeBytes(value, out, at + 2);
}

function readInt32(source: Buffer, at: number): number {
  return (source[at] << 24) | (source[at + 1] << 16) | (source[at + 2] << 8) | source[at + 3];
}

/** MessagePack, with direct paths for strings, numbers, booleans, null and bytes. */
export class MsgpackValues implements ValueCodec {
  encode(value: unknown, out: ByteBuffer): void {
    if (typeof value === 'string') out.finish(writeString(value, out));
    else if (typeof value === 'number') out.finish(writeNumber(value, out));
    else if (typeof value === 'boolean' || value === null) {
      out.bytes[0] = value === null ? Format.Nil : value ? Format.True : Format.False;
      out.finish(1);
    } else if (isBytes(value)) out.finish(writeBinary(value, out));
    else if (value !== undefined) packObject(value, out);
    else
      throw invalid('The value is undefined, which reads as a missing key. Store null, or delete the key.');
  }

  decode(source: Buffer, start: number, end: number): unknown {
    const format = source[start];
    if (format < Format.FixMap) return format;
    if (format >= Format.NegativeFixInt) return format - 0x100;
    if (format >= Format.FixStr && format < Format.Nil) return readText(source, start + 1, end);
    switch (format) {
      case Format.Str8:
      case Format.Str16:
      case Format.Str32:
        return readText(source, start + 1 + (1 << (format - Format.Str8)), end);
      case Format.Bin8:
      case Format.Bin16:
      case Format.Bin32:
        return readBytes(source, start + 1 + (1 << (format - Format.Bin8)), end);
      case Format.Uint8:
        return source[start + 1];
      case Format.Uint16:
        return (source[start + 1] << 8) | source[start + 2];
      case Format.Uint32:
        return readInt32(source, start + 1) >>> 0;
      case Format.Int8:
        return (source[start + 1] << 24) >> 24;
      case Format.Int16:
        return ((source[start + 1] << 24) >> 16) | source[start + 2];
      case Format.Int32:
        return readInt32(source, start + 1);
      case Format.Float64:
        return readDouble(source, start + 1, 0);
      case Format.Nil:
        return null;
      case Format.False:
        return false;
      case Format.True:
        return true;
      default:
        return unpackObject(source, start, end);
    }
  }
}
