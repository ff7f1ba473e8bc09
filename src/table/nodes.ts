// The blocks of the skip list. It is a deterministic skip list in array form: each level keeps the keys
// between two taller neighbours together in one block, which makes it the same shape as a B+ tree.
//
// 1. Writers hold the table's structure latch. Readers hold only a pin.
// 2. A tower changes only by having one child pointer swapped. Anything else replaces it.
// 3. A leaf's places are written once. A chain of bytes gives their order; one write links or unlinks.
// 4. A block's fences, the separators around it, never change. Its keys share the fences' common
//    prefix, whose length is `Skip`, and each hint holds the four bytes after that.
// 5. A replaced block stays readable until every pin has moved on.

import type { ByteBuffer } from '../codec/byte-buffer';
import { Kind } from '../region/blocks';
import type { Heap } from '../region/heap';
import type { Journal } from '../region/journal';
import { type Memory, type Ref, unitsFor } from '../region/memory';
import { commonPrefixLength, compareKey, hintOfBlock, hintOfKey } from './keys';

export enum Node {
  /** 0 for a leaf. */
  Level = 2,
  Skip = 3,
  /** A tower's children, or the keys in a leaf's chain. */
  Count = 4,
  Capacity = 66,
}

/** A leaf's places are numbered from 1. Byte 0 of the chain is its start; a 0 ends it. */
export enum Leaf {
  Used = 5,
  Chain = 6,
  Hints = 22,
  Descriptors = 88,
  Words = 155,
}

/** Separator `i` is the low fence of child `i`. The first is unused. */
export enum Tower {
  Hints = 6,
  Separators = 72,
  Children = 138,
  Words = 204,
}

/** A block's content in private memory: a leaf's descriptors, or a tower's separators and children. */
export interface Entries {
  keys: Ref[];
  children: Ref[];
}

/** Reads a word of each cache line, so that the misses overlap. The result means nothing. */
export function prefetchLeaf(memory: Memory, leaf: Ref): number {
  let touched = memory.get(leaf, Leaf.Words - 1);
  for (let field = 16; field < Leaf.Words; field += 16) touched ^= memory.get(leaf, field);
  return touched & 1;
}

/** Writes the places of a leaf's chain to `order`, and returns how many there are. */
export function readChain(memory: Memory, leaf: Ref, order: Uint8Array): number {
  let used = memory.load(leaf, Leaf.Used);
  let count = 0;
  for (let place = memory.getByte(leaf, Leaf.Chain * 4); place !== 0; ) {
    // A place that is newer than the load above is published by a later value of `Used`.
    while (place > used) used = memory.load(leaf, Leaf.Used);
    order[count++] = place;
    place = memory.getByte(leaf, Leaf.Chain * 4 + place);
  }
  return count;
}

/** How many of the chain's keys sort before `key`, which lies within the leaf's fences. */
export function rankInLeaf(
  memory: Memory,
  leaf: Ref,
  order: Uint8Array,
  count: number,
  key: ByteBuffer,
): number {
  const skip = memory.get(leaf, Node.Skip);
  const hint = hintOfKey(key, skip);
  let low = 0;
  for (let high = count; low < high; ) {
    const middle = (low + high) >> 1;
    const place = order[middle];
    const other = memory.get(leaf, Leaf.Hints + place);
    const after =
      hint === other
        ? compareKey(memory, key, memory.get(leaf, Leaf.Descriptors + place), skip) > 0
        : hint > other;
    if (after) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The child that covers `key`; with `before`, the one that covers the keys just below it. */
export function childFor(memory: Memory, tower: Ref, key: ByteBuffer, before: boolean): number {
  const skip = memory.get(tower, Node.Skip);
  const hint = hintOfKey(key, skip);
  const least = before ? 1 : 0;
  let low = 1;
  for (let high = memory.get(tower, Node.Count); low < high; ) {
    const middle = (low + high) >> 1;
    const other = memory.get(tower, Tower.Hints + middle);
    const after =
      hint === other
        ? compareKey(memory, key, memory.get(tower, Tower.Separators + middle), skip) >= least
        : hint > other;
    if (after) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function withChainByte(memory: Memory, leaf: Ref, place: number, next: number): number {
  const shift = (place & 3) << 3;
  return (memory.get(leaf, Leaf.Chain + (place >> 2)) & ~(255 << shift)) | (next << shift);
}

/** Adds to the open step. The unused place is filled outside it, since nobody looks there. */
export function linkInLeaf(
  memory: Memory,
  journal: Journal,
  leaf: Ref,
  previous: number,
  descriptor: Ref,
): void {
  const place = memory.get(leaf, Leaf.Used) + 1;
  const next = memory.getByte(leaf, Leaf.Chain * 4 + previous);
  memory.set(leaf, Leaf.Hints + place, hintOfBlock(memory, descriptor, memory.get(leaf, Node.Skip)));
  memory.set(leaf, Leaf.Descriptors + place, descriptor);
  memory.set(leaf, Leaf.Chain + (place >> 2), withChainByte(memory, leaf, place, next));
  journal.set(leaf, Node.Count, memory.get(leaf, Node.Count) + 1);
  journal.publish(leaf, Leaf.Used, place);
  journal.publish(leaf, Leaf.Chain + (previous >> 2), withChainByte(memory, leaf, previous, place));
}

/** Adds to the open step. The place keeps its own link, for a reader that stands on it. */
export function unlinkInLeaf(memory: Memory, journal: Journal, leaf: Ref, previous: number): void {
  const place = memory.getByte(leaf, Leaf.Chain * 4 + previous);
  const next = memory.getByte(leaf, Leaf.Chain * 4 + place);
  journal.publish(leaf, Leaf.Chain + (previous >> 2), withChainByte(memory, leaf, previous, next));
  journal.publish(leaf, Node.Count, memory.get(leaf, Node.Count) - 1);
}

/** Under the structure latch. */
export function readEntries(memory: Memory, node: Ref): Entries {
  const entries: Entries = { keys: [], children: [] };
  if (memory.get(node, Node.Level) === 0) {
    for (let place = memory.getByte(node, Leaf.Chain * 4); place !== 0; ) {
      entries.keys.push(memory.get(node, Leaf.Descriptors + place));
      place = memory.getByte(node, Leaf.Chain * 4 + place);
    }
    return entries;
  }
  for (let i = 0, count = memory.get(node, Node.Count); i < count; i++) {
    entries.keys.push(memory.get(node, Tower.Separators + i));
    entries.children.push(memory.get(node, Tower.Children + i));
  }
  return entries;
}

/** Builds a pending block between two fences. A fence of 0 is open. */
export function buildNode(
  memory: Memory,
  heap: Heap,
  level: number,
  entries: Entries,
  low: Ref,
  high: Ref,
): Ref {
  const { keys, children } = entries;
  const skip = low !== 0 && high !== 0 ? commonPrefixLength(memory, low, high) : 0;
  const node =
    level === 0
      ? heap.allocate(Kind.Leaf, unitsFor(Leaf.Words))
      : heap.allocate(Kind.Tower, unitsFor(Tower.Words));
  memory.set(node, Node.Level, level);
  memory.set(node, Node.Skip, skip);
  memory.set(node, Node.Count, keys.length);
  if (level === 0) fillLeaf(memory, node, keys, skip);
  else {
    for (let i = 0; i < keys.length; i++) {
      memory.set(node, Tower.Hints + i, i === 0 ? 0 : hintOfBlock(memory, keys[i], skip));
      memory.set(node, Tower.Separators + i, i === 0 ? 0 : keys[i]);
      memory.set(node, Tower.Children + i, children[i]);
    }
  }
  return node;
}

function fillLeaf(memory: Memory, leaf: Ref, descriptors: Ref[], skip: number): void {
  const count = descriptors.length;
  memory.set(leaf, Leaf.Used, count);
  for (let place = 1; place <= count; place++) {
    memory.set(leaf, Leaf.Hints + place, hintOfBlock(memory, descriptors[place - 1], skip));
    memory.set(leaf, Leaf.Descriptors + place, descriptors[place - 1]);
  }
  for (let first = 0; first <= count; first += 4) {
    let word = 0;
    for (let place = first; place < first + 4 && place < count; place++)
      word |= (place + 1) << ((place & 3) << 3);
    memory.set(leaf, Leaf.Chain + (first >> 2), word);
  }
}
