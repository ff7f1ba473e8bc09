// The redo record: what one commit did, as the ring and the log stream store it (docs/formats/records.md).

/** Byte offsets in a record's header. */
export enum RecordField {
  Length = 0,
  Checksum = 4,
  Version = 8,
  Time = 16,
  Operations = 24,
}

export enum Operation {
  /** Names the table of the puts and deletes that follow. */
  Section = 1,
  Put = 2,
  Delete = 3,
  /** Creates a table, or empties it. */
  Create = 4,
  Drop = 5,
  /** Stands for the operations in a spill file. */
  Spill = 6,
}

const HEADER_WORDS = RecordField.Operations / 4;
const INITIAL_BYTES = 4096;
const KEPT_BYTES = 4 << 20;

function padded(length: number): number {
  return (length + 3) & ~3;
}

function mix(sum: number, word: number): number {
  return (((sum << 5) | (sum >>> 27)) + Math.imul(word ^ (word >>> 15), 0x2c1b3c6d)) | 0;
}

function sumOperations(words: Int32Array, start: number, end: number): number {
  let sum = 0x7a4d3e11;
  for (let i = start + HEADER_WORDS; i < end; i++) sum = mix(sum, words[i]);
  return sum;
}

function sumHeader(words: Int32Array, start: number, operationsSum: number): number {
  let sum = mix(operationsSum, words[start]);
  for (let i = RecordField.Version / 4; i < HEADER_WORDS; i++) sum = mix(sum, words[start + i]);
  return sum;
}

/** Whether a whole record with a matching checksum starts at word `start`. */
export function isIntactRecord(words: Int32Array, start: number, salt: number): boolean {
  const length = words[start];
  if (!(length >= RecordField.Operations) || length & 3 || start + length / 4 > words.length) return false;
  const sum = sumHeader(words, start, sumOperations(words, start, start + length / 4));
  return words[start + 1] === (sum ^ salt);
}

/** Builds one record, or one batch of operations, in private memory. */
export class RedoWriter {
  words = new Int32Array(INITIAL_BYTES / 4);
  bytes: Buffer = Buffer.from(this.words.buffer);
  /** Words in use, the header included. */
  size: number = HEADER_WORDS;
  private numbers = new Float64Array(this.words.buffer);
  private operationsSum = 0;

  get operationBytes(): number {
    return (this.size - HEADER_WORDS) * 4;
  }

  /** The operations without the header. Valid until the next change. */
  operations(): Buffer {
    return this.bytes.subarray(RecordField.Operations, this.size * 4);
  }

  reset(): void {
    this.size = HEADER_WORDS;
    if (this.words.length > KEPT_BYTES / 4) this.resize(INITIAL_BYTES / 4);
  }

  /** Starts an operation and makes room for its key and payload, which the caller then appends. */
  begin(type: Operation, keyLength: number, second: number, payloadLength: number): void {
    const size = this.size;
    const needed = size + 4 + ((keyLength + payloadLength) >> 2);
    if (needed > this.words.length) this.resize(Math.max(needed, this.words.length * 2));
    this.words[size] = type | (keyLength << 8);
    this.words[size + 1] = second;
    this.size = size + 2;
  }

  /** Appends `length` bytes whose last word is already padded with zeros. */
  appendWords(source: Int32Array, start: number, length: number): void {
    const count = (length + 3) >> 2;
    const { words, size } = this;
    if (count > 96) words.set(source.subarray(start, start + count), size);
    else for (let i = 0; i < count; i++) words[size + i] = source[start + i];
    this.size = size + count;
  }

  /** Adds a whole operation from plain bytes. `second` defaults to the payload's length. */
  add(type: Operation, key: Uint8Array, payload?: Uint8Array, second: number = payload?.length ?? 0): void {
    this.begin(type, key.length, second, payload?.length ?? 0);
    this.appendBytes(key);
    if (payload) this.appendBytes(payload);
  }

  /** Does the part of sealing that grows with the record, so that it runs before the commit latch. */
  finish(): void {
    this.words[0] = this.size * 4;
    this.operationsSum = sumOperations(this.words, 0, this.size);
  }

  seal(version: number, time: number, salt = 0): void {
    this.numbers[RecordField.Version / 8] = version;
    this.numbers[RecordField.Time / 8] = time;
    this.words[RecordField.Checksum / 4] = sumHeader(this.words, 0, this.operationsSum) ^ salt;
  }

  private appendBytes(source: Uint8Array): void {
    const count = padded(source.length) / 4;
    if (count > 0) this.words[this.size + count - 1] = 0;
    this.bytes.set(source, this.size * 4);
    this.size += count;
  }

  private resize(wordCount: number): void {
    const words = new Int32Array((wordCount + 1) & ~1);
    words.set(this.words.subarray(0, this.size));
    const bytes = Buffer.from(words.buffer);
    const numbers = new Float64Array(words.buffer);
    this.words = words;
    this.bytes = bytes;
    this.numbers = numbers;
  }
}

/** Walks operations in place. After `next()` returns false, `malformed` tells damage from the end. */
export class OperationReader {
  type: Operation = Operation.Section;
  keyStart = 0;
  keyEnd = 0;
  payloadStart = 0;
  payloadEnd = 0;
  /** The table format code of the current section. */
  format = 0;
  malformed = false;
  bytes: Buffer;
  private position: number;
  private end: number;

  constructor(bytes: Buffer, start: number, end: number) {
    this.bytes = bytes;
    this.position = start;
    this.end = end;
  }

  moveTo(bytes: Buffer, start: number, end: number): void {
    this.bytes = bytes;
    this.position = start;
    this.end = end;
  }

  next(): boolean {
    const { bytes, position, end } = this;
    if (position === end) return false;
    if (position + 8 > end) return this.fail();
    const type = bytes[position];
    if (type < Operation.Section || type > Operation.Spill) return this.fail();
    const keyLength = bytes.readUInt32LE(position) >>> 8;
    const second = bytes.readUInt32LE(position + 4);
    const payloadLength = type === Operation.Section ? 0 : second;
    if (type === Operation.Section) this.format = second | 0;
    this.type = type;
    this.keyStart = position + 8;
    this.keyEnd = this.keyStart + keyLength;
    this.payloadStart = this.keyStart + padded(keyLength);
    this.payloadEnd = this.payloadStart + payloadLength;
    this.position = this.payloadEnd + (-payloadLength & 3);
    return this.position <= end || this.fail();
  }

  private fail(): boolean {
    this.malformed = true;
    this.position = this.end;
    return false;
  }
}
