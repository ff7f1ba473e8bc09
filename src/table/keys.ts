// Keys in the region: in descriptors, and in the separators of the skip list. Both hold the bytes at the
// same place, padded with zeros to a word, and never change them.

import type { ByteBuffer } from '../codec/byte-buffer';
import { extraOf, Kind } from '../region/blocks';
import type { Heap } from '../region/heap';
import { type Memory, type Ref, unitsFor } from '../region/memory';

export enum KeyBlock {
  /** In a descriptor: the newest version, or 0 once the key is being removed. */
  Head = 2,
  Bytes = 3,
}

export function keyLength(memory: Memory, block: Ref): number {
  return extraOf(memory, block);
}

export function keyStart(block: Ref): number {
  return block * 16 + KeyBlock.Bytes * 4;
}

export function allocateKey(memory: Memory, heap: Heap, kind: Kind, key: ByteBuffer): Ref {
  const block = heap.allocate(kind, unitsFor(KeyBlock.Bytes, key.length), key.length);
  memory.copyIn(block, KeyBlock.Bytes, key.words, 0, (key.length + 3) >> 2);
  return block;
}

/** The shortest key above `below` and not above `above`. */
export function allocateSeparator(
  memory: Memory,
  heap: Heap,
  below: Ref,
  above: Ref,
  scratch: ByteBuffer,
): Ref {
  loadKey(memory, above, scratch).finish(commonPrefixLength(memory, below, above) + 1);
  return allocateKey(memory, heap, Kind.Separator, scratch);
}

export function loadKey(memory: Memory, block: Ref, into: ByteBuffer): ByteBuffer {
  const length = keyLength(memory, block);
  into.reserve(length + 1);
  const words = into.words;
  for (let i = 0; i << 2 < length; i++) words[i] = memory.get(block, KeyBlock.Bytes + i);
  into.finish(length);
  return into;
}

/** Never 0 or 1, which mark empty places in the hash index. */
export function hashKey(key: ByteBuffer, seed: number): number {
  const { words, length } = key;
  let hash = seed ^ length;
  for (let i = 0; i << 2 < length; i++) {
    hash = Math.imul(hash ^ words[i], 0x9e3779b1);
    hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca77);
    hash ^= hash >>> 13;
  }
  return Math.imul(hash, 0xc2b2ae3d) | 2;
}

export function keyEquals(memory: Memory, key: ByteBuffer, block: Ref): boolean {
  const { words, length } = key;
  if (keyLength(memory, block) !== length) return false;
  for (let i = 0; i << 2 < length; i++) if (words[i] !== memory.get(block, KeyBlock.Bytes + i)) return false;
  return true;
}

/** The bit position of the first byte in which two little-endian words differ. */
function firstDifference(a: number, b: number): number {
  const bits = a ^ b;
  return (31 - Math.clz32(bits & -bits)) & 24;
}

/** Negative if `key` sorts before the block's key. The first `skip` bytes are known to be equal. */
export function compareKey(memory: Memory, key: ByteBuffer, block: Ref, skip: number): number {
  const { words } = key;
  const length = keyLength(memory, block);
  const shared = Math.min(length, key.length);
  for (let i = skip >> 2; i << 2 < shared; i++) {
    const ours = words[i];
    const theirs = memory.get(block, KeyBlock.Bytes + i);
    if (ours === theirs) continue;
    const shift = firstDifference(ours, theirs);
    return ((ours >>> shift) & 255) - ((theirs >>> shift) & 255);
  }
  return key.length - length;
}

export function commonPrefixLength(memory: Memory, a: Ref, b: Ref): number {
  const shared = Math.min(keyLength(memory, a), keyLength(memory, b));
  for (let i = 0; i << 2 < shared; i++) {
    const first = memory.get(a, KeyBlock.Bytes + i);
    const second = memory.get(b, KeyBlock.Bytes + i);
    if (first !== second) return Math.min(shared, (i << 2) + (firstDifference(first, second) >> 3));
  }
  return shared;
}

/** Four bytes from `offset` on, as a number that sorts as they do. Bytes from `end` on count as zeros. */
function hintAt(bytes: Uint8Array, offset: number, end: number): number {
  let hint = 0;
  if (offset + 4 <= end)
    hint = (bytes[offset] << 24) | (bytes[offset + 1] << 16) | (bytes[offset + 2] << 8) | bytes[offset + 3];
  else for (let i = offset; i < offset + 4; i++) hint = (hint << 8) | (i < end ? bytes[i] : 0);
  return hint ^ (1 << 31);
}

export function hintOfKey(key: ByteBuffer, skip: number): number {
  return hintAt(key.bytes, skip, key.length);
}

export function hintOfBlock(memory: Memory, block: Ref, skip: number): number {
  const start = keyStart(block);
  return hintAt(memory.bytes, start + skip, start + keyLength(memory, block));
}
