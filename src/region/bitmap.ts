import type { Memory, Ref } from './memory';

export function hasBit(memory: Memory, bitmap: Ref, bit: number): boolean {
  return (memory.get(bitmap, bit >> 5) & (1 << (bit & 31))) !== 0;
}

/** Sets or clears a run of bits. Doing it again changes nothing. */
export function writeBits(memory: Memory, bitmap: Ref, start: number, count: number, on: boolean): void {
  for (let bit = start, end = start + count; bit < end; ) {
    const width = Math.min(32 - (bit & 31), end - bit);
    const mask = (-1 >>> (32 - width)) << (bit & 31);
    const word = memory.get(bitmap, bit >> 5);
    memory.store(bitmap, bit >> 5, on ? word | mask : word & ~mask);
    bit += width;
  }
}

export function countBits(memory: Memory, bitmap: Ref, words: number): number {
  let count = 0;
  for (let i = 0; i < words; i++) {
    let word = memory.get(bitmap, i);
    if (word === -1) count += 32;
    else for (; word !== 0; word &= word - 1) count++;
  }
  return count;
}

/** The first run of `count` set bits within [from, to) in the words that `wordAt` gives, or -1. */
export function findRun(wordAt: (index: number) => number, from: number, to: number, count: number): number {
  let start = from;
  for (let bit = from; bit < to; ) {
    const rest = wordAt(bit >> 5) >>> (bit & 31);
    if (rest & 1) {
      if (++bit - start === count) return start;
    } else {
      bit = rest === 0 ? (bit | 31) + 1 : bit + 1;
      start = bit;
    }
  }
  return -1;
}
