// Numbers and bigints as self-delimiting bytes that sort by value. Layout: docs/encodings.md.
import type { ByteBuffer } from './byte-buffer';
import { readBytes, readDouble, writeBytes, writeDouble } from './bytes-and-text';
import { keyTooLarge, MAX_KEY_BYTES } from './refusals';

/** A tag is `Middle` plus a width for zero and above, and minus the width below zero. */
export enum NumberTag {
  First = 0x17,
  Middle = 0x20,
  Last = 0x29,
}

/** Widths 1 to 7 are the count of bytes that follow. */
enum Width {
  Counted = 8,
  Infinite = 9,
}

/** Below this, twice a whole number plus one is exact in a double. */
const EXACT_BELOW = 2 ** 52;
const TOO_LARGE_BITS = BigInt(MAX_KEY_BYTES * 8);

/** Writes any number but NaN at `at`, and returns its end. */
export function writeNumber(value: number, out: ByteBuffer, at: number): number {
  const magnitude = Math.abs(value);
  out.reserve(at + 24);
  if (magnitude === Infinity) return seal(value < 0, Width.Infinite, out.bytes, at, at + 1);
  if (magnitude >= EXACT_BELOW) return writeHuge(BigInt(value), out, at);

  const bytes = out.bytes;
  const whole = Math.floor(magnitude);
  let doubled = whole === magnitude ? whole * 2 : whole * 2 + 1;
  let width = 1;
  for (let limit = 256; doubled >= limit; limit *= 256) width++;
  for (let i = width; i > 0; i--) {
    bytes[at + i] = doubled & 0xff;
    doubled = Math.floor(doubled / 256);
  }
  let end = at + 1 + width;
  if (whole !== magnitude) {
    writeDouble(magnitude, bytes, end);
    end += 8;
  }
  return seal(value < 0, width, bytes, at, end);
}

/** Writes the same bytes as the number of equal value would have. */
export function writeBigInt(value: bigint, out: ByteBuffer, at: number): number {
  const rounded = Number(value);
  return Math.abs(rounded) < EXACT_BELOW ? writeNumber(rounded, out, at) : writeHuge(value, out, at);
}

function writeHuge(value: bigint, out: ByteBuffer, at: number): number {
  const magnitude = value < 0n ? -value : value;
  if (magnitude >> TOO_LARGE_BITS) throw keyTooLarge(Math.ceil(magnitude.toString(16).length / 2));
  const hex = (magnitude * 2n).toString(16);
  const digits = Buffer.from(hex.length & 1 ? `0${hex}` : hex, 'hex');
  const counted = digits.length >= Width.Counted;
  const end = writeBytes(digits, out, counted ? at + 3 : at + 1);
  if (counted) out.bytes.writeUInt16BE(digits.length, at + 1);
  return seal(value < 0n, counted ? Width.Counted : digits.length, out.bytes, at, end);
}

/** Writes the tag, and inverts a negative number so that a larger magnitude sorts first. */
function seal(negative: boolean, width: number, bytes: Buffer, at: number, end: number): number {
  bytes[at] = negative ? NumberTag.Middle - width : NumberTag.Middle + width;
  if (negative) for (let i = at + 1; i < end; i++) bytes[i] ^= 0xff;
  return end;
}

/** Where the number that starts at `at` ends. */
export function numberEnd(source: Buffer, at: number): number {
  const width = Math.abs(source[at] - NumberTag.Middle);
  const mask = source[at] < NumberTag.Middle ? 0xff : 0;
  if (width === Width.Infinite) return at + 1;
  if (width === Width.Counted) {
    return at + 3 + (((source[at + 1] ^ mask) << 8) | (source[at + 2] ^ mask));
  }
  return at + 1 + width + ((source[at + width] ^ mask) & 1) * 8;
}

export function readNumber(source: Buffer, at: number): number {
  const negative = source[at] < NumberTag.Middle;
  const width = Math.abs(source[at] - NumberTag.Middle);
  if (width === Width.Infinite) return negative ? -Infinity : Infinity;
  if (width === Width.Counted) return Number(readHuge(source, at));
  const mask = negative ? 0xff : 0;
  const last = source[at + width] ^ mask;
  let magnitude = 0;
  if (last & 1) magnitude = readDouble(source, at + 1 + width, mask);
  else {
    for (let i = 1; i < width; i++) magnitude = magnitude * 256 + (source[at + i] ^ mask);
    magnitude = magnitude * 128 + (last >> 1);
  }
  return negative ? -magnitude : magnitude;
}

export function readBigInt(source: Buffer, at: number): bigint {
  const exact = Math.abs(source[at] - NumberTag.Middle) < Width.Counted - 1;
  return exact ? BigInt(readNumber(source, at)) : readHuge(source, at);
}

function readHuge(source: Buffer, at: number): bigint {
  const negative = source[at] < NumberTag.Middle;
  const counted = Math.abs(source[at] - NumberTag.Middle) === Width.Counted;
  const digits = readBytes(source, counted ? at + 3 : at + 1, numberEnd(source, at));
  if (negative) for (let i = 0; i < digits.length; i++) digits[i] ^= 0xff;
  const magnitude = BigInt(`0x${digits.toString('hex')}`) >> 1n;
  return negative ? -magnitude : magnitude;
}
