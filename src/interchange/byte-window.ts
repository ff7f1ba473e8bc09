import { badOffset, type Chunks } from './records';

/** Readers accept lengths padded with leading zero groups, up to this many bytes. */
export const MAX_LENGTH_BYTES = 32;

/** A view of a stream's next bytes. A parser asks for as many as it needs, then takes them without waiting. */
export class ByteWindow {
  /** Of the next byte, in the whole stream. */
  offset = 0;
  private bytes: Buffer = Buffer.alloc(0);
  private position = 0;
  private readonly chunks: AsyncIterator<Buffer>;

  constructor(chunks: Chunks) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  get available(): number {
    return this.bytes.length - this.position;
  }

  /** Afterwards `count` bytes are available, unless the stream ends first. */
  async fill(count: number): Promise<void> {
    const parts = [this.bytes.subarray(this.position)];
    for (let total = this.available; total < count; ) {
      const { done, value } = await this.chunks.next();
      if (done) break;
      parts.push(value);
      total += value.length;
    }
    this.bytes = Buffer.concat(parts);
    this.position = 0;
  }

  take(count: number): Buffer {
    this.skip(count);
    return this.bytes.subarray(this.position - count, this.position);
  }

  byte(): number {
    this.skip(1);
    return this.bytes[this.position - 1];
  }

  /** Groups of 7 bits, the most significant first. */
  length(what: string, limit: number): number {
    const start = this.offset;
    let length = 0;
    for (let byte = 0x80; byte >= 0x80; ) {
      if (this.offset - start === MAX_LENGTH_BYTES)
        throw badOffset(start, `a length takes more than ${MAX_LENGTH_BYTES} bytes. The file is damaged.`);
      byte = this.byte();
      length = length * 128 + (byte & 0x7f);
    }
    if (length <= limit) return length;
    throw badOffset(start, `the ${what} declares ${length} bytes, but the limit is ${limit}.`);
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private skip(count: number): void {
    if (count > this.available)
      throw badOffset(this.offset + this.available, 'the file ends too early. It is cut off.');
    this.position += count;
    this.offset += count;
  }
}

export function lengthBytes(length: number): number[] {
  const groups = [length & 0x7f];
  for (let rest = length >>> 7; rest > 0; rest >>>= 7) groups.unshift(0x80 | (rest & 0x7f));
  return groups;
}
