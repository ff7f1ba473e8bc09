// The hash index: extendible hashing. A directory, indexed by a hash's top bits, points at segments of
// (hash, descriptor) pairs with linear probing. It is exact, so a miss needs no search of the skip list.
//
// 1. Writers hold the table's structure latch. Readers hold only a pin.
// 2. An entry is published by its hash word, after its descriptor word.
// 3. A segment is never rearranged: it is replaced, and stays readable until every pin has moved on.
// 4. A segment always has an empty place, so a probe ends.

import type { ByteBuffer } from '../codec/byte-buffer';
import type { Journal } from '../region/journal';
import type { Memory, Ref } from '../region/memory';
import { keyEquals } from './keys';
import { Table } from './versions';

export enum Directory {
  Depth = 2,
  /** Places in each segment. Only a table with one segment has fewer than the most. */
  Capacity = 3,
  Segments = 4,
}

export enum Segment {
  Depth = 2,
  /** Places that are not empty, vacated ones included. */
  Used = 3,
  Live = 4,
  Entries = 6,
}

export enum Place {
  Empty = 0,
  Vacated = 1,
}

export function directoryIndex(hash: number, depth: number): number {
  return (hash >>> 1) >>> (31 - depth);
}

/** The field at which the probe for a hash starts. */
export function homeField(hash: number, capacity: number): number {
  return Segment.Entries + (Math.imul(Math.imul(hash, 0x2545f491) >>> 16, capacity) >>> 16) * 2;
}

export function nextField(field: number, capacity: number): number {
  return field + 2 === Segment.Entries + capacity * 2 ? Segment.Entries : field + 2;
}

export function segmentFor(memory: Memory, directory: Ref, hash: number): Ref {
  const index = directoryIndex(hash, memory.get(directory, Directory.Depth));
  return memory.get(directory, Directory.Segments + index);
}

/**
 * Plain reads will do. An entry that matters to a view was written before that view was loaded, and a writer looks
 * again under the latch. A newer block was filled before its reference was published, and is read through it.
 */
export function findDescriptor(memory: Memory, table: Ref, key: ByteBuffer, hash: number): Ref {
  const directory = memory.get(table, Table.Directory);
  if (directory === 0) return 0;
  const segment = segmentFor(memory, directory, hash);
  const capacity = memory.get(directory, Directory.Capacity);
  for (let field = homeField(hash, capacity); ; field = nextField(field, capacity)) {
    const seen = memory.get(segment, field);
    if (seen === hash) {
      const descriptor = memory.get(segment, field + 1);
      if (descriptor !== 0 && keyEquals(memory, key, descriptor)) return descriptor;
    } else if (seen === Place.Empty) return 0;
  }
}

/** Adds to the open step. The segment must have room. */
export function addHashEntry(
  memory: Memory,
  journal: Journal,
  table: Ref,
  hash: number,
  descriptor: Ref,
): void {
  const directory = memory.get(table, Table.Directory);
  const segment = segmentFor(memory, directory, hash);
  const capacity = memory.get(directory, Directory.Capacity);
  let field = homeField(hash, capacity);
  while (memory.get(segment, field) >>> 1 !== 0) field = nextField(field, capacity);
  if (memory.get(segment, field) === Place.Empty) {
    journal.set(segment, Segment.Used, memory.get(segment, Segment.Used) + 1);
  }
  journal.set(segment, Segment.Live, memory.get(segment, Segment.Live) + 1);
  journal.publish(segment, field + 1, descriptor);
  journal.publish(segment, field, hash);
}

/** Adds to the open step. */
export function removeHashEntry(
  memory: Memory,
  journal: Journal,
  table: Ref,
  hash: number,
  descriptor: Ref,
): void {
  const directory = memory.get(table, Table.Directory);
  const segment = segmentFor(memory, directory, hash);
  const capacity = memory.get(directory, Directory.Capacity);
  let field = homeField(hash, capacity);
  while (memory.get(segment, field + 1) !== descriptor) field = nextField(field, capacity);
  journal.set(segment, Segment.Live, memory.get(segment, Segment.Live) - 1);
  journal.publish(segment, field + 1, 0);
  journal.publish(segment, field, Place.Vacated);
}
