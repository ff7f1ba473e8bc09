/** A place in the region, in units of 16 bytes, so that 31 bits address 32 GiB. 0 means none. */
export type Ref = number;

export const UNIT_BYTES = 16;

/**
 * The only way to shared memory. A field is a 32-bit word, counted from a `Ref`.
 *
 * `get` and `set` are plain accesses: for memory that is private, under a latch, or published by an
 * atomic write that the reader has seen. `load`, `store` and `swap` are sequentially consistent.
 * V8 does move plain reads past each other, so not even on x64 can `get` stand in for `load`.
 * Numbers are aligned doubles, which 64-bit processors read and write whole.
 *
 * The crash-point tests and the simulator wrap these methods, and so find every write by themselves.
 */
export class Memory {
  /** For reading only: codecs decode straight from it. */
  readonly bytes: Buffer;
  /** For reading only. */
  readonly words: Int32Array;
  private readonly numbers: Float64Array;

  constructor(buffer: ArrayBufferLike) {
    const length = buffer.byteLength - (buffer.byteLength % UNIT_BYTES);
    this.bytes = Buffer.from(buffer, 0, length);
    this.words = new Int32Array(buffer, 0, length / 4);
    this.numbers = new Float64Array(buffer, 0, length / 8);
  }

  get(ref: Ref, field: number): number {
    return this.words[ref * 4 + field];
  }

  getByte(ref: Ref, offset: number): number {
    return this.bytes[ref * 16 + offset];
  }

  getNumber(ref: Ref, field: number): number {
    return this.numbers[ref * 2 + (field >> 1)];
  }

  load(ref: Ref, field: number): number {
    return Atomics.load(this.words, ref * 4 + field);
  }

  set(ref: Ref, field: number, value: number): void {
    this.words[ref * 4 + field] = value;
  }

  setNumber(ref: Ref, field: number, value: number): void {
    this.numbers[ref * 2 + (field >> 1)] = value;
  }

  store(ref: Ref, field: number, value: number): void {
    Atomics.store(this.words, ref * 4 + field, value);
  }

  /** Compare-and-swap. */
  swap(ref: Ref, field: number, expected: number, value: number): boolean {
    return Atomics.compareExchange(this.words, ref * 4 + field, expected, value) === expected;
  }

  /** Adds atomically and returns the new value. */
  add(ref: Ref, field: number, amount: number): number {
    return (Atomics.add(this.words, ref * 4 + field, amount) + amount) | 0;
  }

  copyIn(ref: Ref, field: number, source: Int32Array, start: number, count: number): void {
    const words = this.words;
    const target = ref * 4 + field;
    // A subarray costs more than a short loop.
    if (count > 96) words.set(source.subarray(start, start + count), target);
    else for (let i = 0; i < count; i++) words[target + i] = source[start + i];
  }

  fill(ref: Ref, field: number, count: number, value: number): void {
    this.words.fill(value, ref * 4 + field, ref * 4 + field + count);
  }
}

export function wordIndex(ref: Ref, field: number): number {
  return ref * 4 + field;
}

export function unitsFor(words: number, bytes = 0): number {
  return (words * 4 + bytes + 15) >> 4;
}
