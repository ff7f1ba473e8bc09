import { readBytes } from './bytes-and-text';

/** Reusable private memory for one encoded key or value, which the engine reads a word at a time. */
export class ByteBuffer {
  bytes: Buffer;
  words: Int32Array;
  length = 0;

  constructor(capacity = 256) {
    const memory = new ArrayBuffer((capacity + 7) & ~3);
    this.bytes = Buffer.from(memory);
    this.words = new Int32Array(memory);
  }

  /** Makes room for `capacity` bytes and their padding, keeping the content. May replace `bytes`. */
  reserve(capacity: number): void {
    if (capacity + 4 > this.bytes.length) this.resize(Math.max(capacity, this.bytes.length * 2));
  }

  /** Ends the content, and zeroes the rest of its last word so that equal bytes are equal words. */
  finish(length: number): void {
    this.length = length;
    const last = length >> 2;
    this.words[last] &= (1 << ((length & 3) << 3)) - 1;
  }

  assign(source: Uint8Array, start = 0, end: number = source.length): void {
    const length = end - start;
    this.reserve(length);
    const bytes = this.bytes;
    if (length > 48) bytes.set(source.subarray(start, end));
    else for (let i = 0; i < length; i++) bytes[i] = source[start + i];
    this.finish(length);
  }

  copy(): Buffer {
    return readBytes(this.bytes, 0, this.length);
  }

  /** Lets go of the memory that one huge value needed. The content is lost. */
  trim(): void {
    if (this.bytes.length > 4 << 20) this.resize(256);
  }

  private resize(capacity: number): void {
    const memory = new ArrayBuffer((capacity + 7) & ~3);
    const words = new Int32Array(memory);
    const bytes = Buffer.from(memory);
    this.bytes.copy(bytes);
    this.bytes = bytes;
    this.words = words;
  }
}
