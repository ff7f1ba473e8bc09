import type { ByteBuffer } from './byte-buffer';
import { keyTooLarge, loneSurrogate, MAX_KEY_BYTES, MAX_VALUE_BYTES, valueTooLarge } from './refusals';

/** What `toString` and `write` call after checking their arguments, in Node and in Bun. */
interface NativeBuffer extends Buffer {
  utf8Slice(start: number, end: number): string;
  utf8Write(text: string, offset: number, length: number): number;
}

/** Up to these lengths a loop is cheaper than a call into the runtime. */
enum Short {
  Write = 32,
  /** Beyond this, joining strings makes a rope. */
  Read = 12,
  ReadByCodes = 20,
  Copy = 48,
}

/** Buffer's native methods are not trusted with larger offsets in every runtime. */
const MAX_NATIVE_OFFSET = 0x7fffffff;

/** Room that every write leaves after itself, for a longer header or a terminator. */
const SLACK = 8;

const { utf8Slice, utf8Write } = Buffer.prototype as NativeBuffer;
const fromCharCode = String.fromCharCode;
const CODE_LISTS = Array.from({ length: Short.ReadByCodes + 1 }, (_, length) =>
  Array.from({ length }, () => 0),
);

export function isBytes(value: unknown): value is Uint8Array {
  // The tag also recognises arrays from another realm, such as a test runner's sandbox.
  return (
    value instanceof Uint8Array ||
    (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array')
  );
}

/** Writes UTF-8 at `at` and returns its end, or -1 if the text has a lone surrogate. */
function writeText(text: string, out: ByteBuffer, at: number): number {
  const length = text.length;
  const room = length <= 0x10000 ? length * 3 : Buffer.byteLength(text);
  out.reserve(at + room + SLACK);
  const bytes = out.bytes;
  if (length <= Short.Write) {
    let seen = 0;
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i);
      seen |= code;
      bytes[at + i] = code;
    }
    if (seen < 0x80) return at + length;
  }
  const written = utf8Write.call(bytes, text, at, room);
  return written === length || text.isWellFormed() ? at + written : -1;
}

/** Fills `out` with one byte and a short ASCII text, by whole words, as it will be read. False for other text. */
export function packShortAscii(first: number, text: string, out: ByteBuffer): boolean {
  const length = text.length;
  if (length > Short.Write) return false;
  out.reserve(Short.Write + SLACK);
  const { words } = out;
  let word = first;
  let seen = 0;
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    const a = text.charCodeAt(at);
    const b = text.charCodeAt(at + 1);
    const c = text.charCodeAt(at + 2);
    const d = text.charCodeAt(at + 3);
    seen |= a | b | c | d;
    words[at >> 2] = word | (a << 8) | (b << 16) | (c << 24);
    word = d;
  }
  for (; at < length; at++) {
    const code = text.charCodeAt(at);
    seen |= code;
    word |= code << (8 + 8 * (at & 3));
  }
  words[length >> 2] = word;
  out.finish(length + 1);
  return seen < 0x80;
}

export function checkKeyText(text: string): void {
  if (text.length * 3 > MAX_KEY_BYTES && Buffer.byteLength(text) > MAX_KEY_BYTES) {
    throw keyTooLarge(Buffer.byteLength(text));
  }
}

function checkValueText(text: string): void {
  if (text.length * 3 > MAX_VALUE_BYTES && Buffer.byteLength(text) > MAX_VALUE_BYTES) {
    throw valueTooLarge(Buffer.byteLength(text));
  }
}

/** Writes a key's text at `at`, or refuses it. Returns its end. */
export function writeKeyText(text: string, out: ByteBuffer, at: number): number {
  checkKeyText(text);
  const end = writeText(text, out, at);
  if (end < 0) throw loneSurrogate('The key');
  return end;
}

/** Writes a value's text at `at`, or refuses it. Returns its end. */
export function writeValueText(text: string, out: ByteBuffer, at: number): number {
  checkValueText(text);
  const end = writeText(text, out, at);
  if (end < 0) throw loneSurrogate('The value');
  return end;
}

export function writeBytes(source: Uint8Array, out: ByteBuffer, at: number): number {
  const length = source.length;
  out.reserve(at + length + SLACK);
  const bytes = out.bytes;
  if (length > Short.Copy) bytes.set(source, at);
  else for (let i = 0; i < length; i++) bytes[at + i] = source[i];
  return at + length;
}

export function readText(source: Buffer, start: number, end: number): string {
  if (end - start <= Short.Read) {
    let seen = 0;
    for (let i = start; i < end; i++) seen |= source[i];
    if (seen < 0x80) return readShortAscii(source, start, end);
  } else if (end - start <= Short.ReadByCodes) {
    const codes = CODE_LISTS[end - start];
    let seen = 0;
    for (let i = 0; i < codes.length; i++) {
      codes[i] = source[start + i];
      seen |= codes[i];
    }
    if (seen < 0x80) return fromCharCode.apply(undefined, codes);
  }
  if (end > MAX_NATIVE_OFFSET) return source.subarray(start, end).toString();
  return utf8Slice.call(source, start, end);
}

function readShortAscii(source: Buffer, start: number, end: number): string {
  let text = '';
  let at = start;
  for (; at + 4 <= end; at += 4) {
    text += fromCharCode(source[at], source[at + 1], source[at + 2], source[at + 3]);
  }
  switch (end - at) {
    case 0:
      return text;
    case 1:
      return text + fromCharCode(source[at]);
    case 2:
      return text + fromCharCode(source[at], source[at + 1]);
    default:
      return text + fromCharCode(source[at], source[at + 1], source[at + 2]);
  }
}

export function readBytes(source: Buffer, start: number, end: number): Buffer {
  const length = end - start;
  const copy = Buffer.allocUnsafe(length);
  if (length > Short.Copy) copy.set(source.subarray(start, end));
  else for (let i = 0; i < length; i++) copy[i] = source[start + i];
  return copy;
}

const double = new DataView(new ArrayBuffer(8));

/** Writes a big-endian IEEE 754 double. */
export function writeDouble(value: number, bytes: Buffer, at: number): void {
  double.setFloat64(0, value);
  for (let i = 0; i < 8; i++) bytes[at + i] = double.getUint8(i);
}

/** Reads a big-endian double whose bytes were XORed with `mask`. */
export function readDouble(source: Buffer, at: number, mask: number): number {
  for (let i = 0; i < 8; i++) double.setUint8(i, source[at + i] ^ mask);
  return double.getFloat64(0);
}

/**
 * Frees `bytes[start, end)` of zeros, keeping its order, and ends it with a zero: 00 becomes 01 01,
 * and 01 becomes 01 02. Returns the new end.
 */
export function escapeAndTerminate(out: ByteBuffer, start: number, end: number): number {
  let escapes = 0;
  for (let i = start; i < end; i++) if (out.bytes[i] < 2) escapes++;
  const terminator = end + escapes;
  out.reserve(terminator + SLACK);
  const bytes = out.bytes;
  for (let from = end - 1, to = terminator - 1; to > from; from--) {
    const byte = bytes[from];
    bytes[to--] = byte < 2 ? byte + 1 : byte;
    if (byte < 2) bytes[to--] = 1;
  }
  bytes[terminator] = 0;
  return terminator + 1;
}

export function readEscaped(source: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  let length = 0;
  for (let i = start; i < end; i++) copy[length++] = source[i] === 1 ? source[++i] - 1 : source[i];
  return length === copy.length ? copy : copy.subarray(0, length);
}
