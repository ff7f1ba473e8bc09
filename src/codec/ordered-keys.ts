// The default key encoding. A key is its rank, then marks that tell bigints from numbers. The marks
// come last so that [1n, 'a'] sorts before [1, 'b']. Layout: docs/encodings.md.
import type { ByteBuffer } from './byte-buffer';
import {
  escapeAndTerminate,
  isBytes,
  packShortAscii,
  readBytes,
  readEscaped,
  readText,
  writeKeyText,
} from './bytes-and-text';
import {
  type BoundSide,
  boundsOfPrefix,
  type Key,
  type KeyCodec,
  type PrefixBounds,
  prefixScratch,
  writeKeyBytes,
} from './keys';
import { invalid, keyTooLarge, kindOf, MAX_KEY_BYTES, undecodable, wrongType } from './refusals';
import { NumberTag, numberEnd, readBigInt, readNumber, writeBigInt, writeNumber } from './sortable-number';

enum Tag {
  End = 0x00,
  False = 0x10,
  True = 0x11,
  String = 0x30,
  Bytes = 0x40,
  Array = 0x50,
}

enum Mark {
  Number = 1,
  BigInt = 2,
  AfterAll = 0xff,
}

const MAX_DEPTH = 32;
const ACCEPTED = 'strings, numbers other than NaN, bigints, booleans, byte arrays or arrays of those';

/** Writes a key that is not an array, without marks or terminator. Returns its end. */
function writeScalar(key: unknown, out: ByteBuffer, at: number): number {
  if (typeof key === 'string') {
    const end = writeKeyText(key, out, at + 1);
    out.bytes[at] = Tag.String;
    return end;
  }
  if (typeof key === 'number' && !Number.isNaN(key)) return writeNumber(key, out, at);
  if (typeof key === 'bigint') return writeBigInt(key, out, at);
  if (typeof key === 'boolean') return writeByte(key ? Tag.True : Tag.False, out, at);
  if (!isBytes(key)) throw wrongType('key', key, ACCEPTED);
  return writeKeyBytes(key, out, writeByte(Tag.Bytes, out, at));
}

function writeByte(byte: number, out: ByteBuffer, at: number): number {
  out.reserve(at + 1);
  out.bytes[at] = byte;
  return at + 1;
}

/** Writes one array key. It reads the whole array first, because a getter may call the store. */
class ArrayWriter {
  private readonly elements: unknown[];
  private count = 0;
  private numbers = 0;
  private escapes = 0;
  private marks: number[] | undefined = undefined;

  constructor(key: readonly unknown[]) {
    this.elements = this.snapshot(key, 1);
  }

  writeRank(out: ByteBuffer): number {
    const end = this.writeArray(this.elements, out, 0);
    if (end - this.escapes > MAX_KEY_BYTES) throw keyTooLarge(end - this.escapes);
    return end;
  }

  writeMarks(out: ByteBuffer, at: number): number {
    if (this.marks) for (const mark of this.marks) at = writeByte(mark, out, at);
    return at;
  }

  private snapshot(array: readonly unknown[], depth: number): unknown[] {
    if (depth > MAX_DEPTH) {
      throw invalid(`The key contains itself, or nests more than ${MAX_DEPTH} arrays. Flatten it.`);
    }
    const length = array.length;
    this.count += length;
    if (this.count > MAX_KEY_BYTES) throw keyTooLarge(`at least ${this.count}`);
    const copy = new Array<unknown>(length);
    for (let i = 0; i < length; i++) {
      const element = array[i];
      copy[i] = Array.isArray(element) ? this.snapshot(element, depth + 1) : element;
    }
    return copy;
  }

  private writeArray(array: unknown[], out: ByteBuffer, start: number): number {
    let at = writeByte(Tag.Array, out, start);
    for (let i = 0; i < array.length; i++) {
      if (at > 2 * MAX_KEY_BYTES) throw keyTooLarge(`at least ${at - this.escapes}`);
      const element = array[i];
      at = Array.isArray(element) ? this.writeArray(element, out, at) : this.writeElement(element, out, at);
    }
    return writeByte(Tag.End, out, at);
  }

  private writeElement(element: unknown, out: ByteBuffer, at: number): number {
    const end = writeScalar(element, out, at);
    if (typeof element === 'number') this.numbers++;
    else if (typeof element === 'bigint') {
      this.marks ??= [];
      for (; this.numbers > 0; this.numbers--) this.marks.push(Mark.Number);
      this.marks.push(Mark.BigInt);
    } else if (typeof element !== 'boolean') {
      const escapedEnd = escapeAndTerminate(out, at + 1, end);
      this.escapes += escapedEnd - end - 1;
      return escapedEnd;
    }
    return end;
  }
}

class ArrayReader {
  constructor(
    private readonly source: Buffer,
    public at: number,
    private mark: number,
    private readonly end: number,
  ) {}

  readArray(): Key[] {
    const array: Key[] = [];
    this.at++;
    while (this.at < this.end && this.source[this.at] !== Tag.End) array.push(this.readElement());
    if (this.at++ >= this.end) throw undecodable('key');
    return array;
  }

  private readElement(): Key {
    const { source, at, end } = this;
    const tag = source[at];
    if (tag === Tag.Array) return this.readArray();
    if (tag === Tag.String || tag === Tag.Bytes) {
      let escaped = false;
      let stop = at + 1;
      for (; stop < end && source[stop] !== Tag.End; stop++) escaped ||= source[stop] === 1;
      this.at = stop + 1;
      if (tag === Tag.Bytes) return readEscaped(source, at + 1, stop);
      return escaped ? readEscaped(source, at + 1, stop).toString() : readText(source, at + 1, stop);
    }
    if (!isNumberTag(tag)) return readBoolean(source[this.at++]);
    this.at = numberEnd(source, at);
    const big = this.mark < end && source[this.mark++] === Mark.BigInt;
    return big ? readBigInt(source, at) : readNumber(source, at);
  }
}

function isNumberTag(tag: number): boolean {
  return tag >= NumberTag.First && tag <= NumberTag.Last;
}

function readBoolean(tag: number): boolean {
  if (tag !== Tag.False && tag !== Tag.True) throw undecodable('key');
  return tag === Tag.True;
}

export class OrderedKeys implements KeyCodec {
  encode(key: unknown, out: ByteBuffer): void {
    if (typeof key !== 'string' || !packShortAscii(Tag.String, key, out)) this.encodeAny(key, out);
  }

  private encodeAny(key: unknown, out: ByteBuffer): void {
    if (Array.isArray(key)) {
      const writer = new ArrayWriter(key);
      out.finish(writer.writeMarks(out, writer.writeRank(out)));
    } else {
      const end = writeScalar(key, out, 0);
      out.finish(typeof key === 'bigint' ? writeByte(Mark.BigInt, out, end) : end);
    }
  }

  encodeBound(key: unknown, out: ByteBuffer, side: BoundSide): void {
    const isArray = Array.isArray(key);
    const end = isArray ? new ArrayWriter(key).writeRank(out) : writeScalar(key, out, 0);
    const hasEquals = isArray || isNumberTag(out.bytes[0]);
    out.finish(hasEquals && side === 'high' ? writeByte(Mark.AfterAll, out, end) : end);
  }

  decode(source: Buffer, start: number, end: number): Key {
    const tag = source[start];
    if (tag === Tag.String) return readText(source, start + 1, end);
    if (isNumberTag(tag)) {
      return numberEnd(source, start) < end ? readBigInt(source, start) : readNumber(source, start);
    }
    if (tag === Tag.Bytes) return readBytes(source, start + 1, end);
    if (tag !== Tag.Array) return readBoolean(tag);
    const reader = new ArrayReader(source, start, end, end);
    const array = reader.readArray();
    // Only now is it known where the marks start, if there are any.
    return reader.at === end ? array : new ArrayReader(source, start, reader.at, end).readArray();
  }

  prefixBounds(prefix: unknown): PrefixBounds {
    const isArray = Array.isArray(prefix);
    if (!isArray && typeof prefix !== 'string' && !isBytes(prefix)) {
      throw invalid(
        `A prefix is a string, a byte array or an array, not ${kindOf(prefix)}. For the keys that start with an element, pass [element].`,
      );
    }
    this.encodeBound(prefix, prefixScratch, 'low');
    const length = isArray ? prefixScratch.length - 1 : prefixScratch.length;
    return boundsOfPrefix(readBytes(prefixScratch.bytes, 0, length));
  }
}
