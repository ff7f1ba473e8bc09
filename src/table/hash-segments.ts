// Builds blocks of the hash index while they are pending, and so private.

import { TandemError } from '../errors';
import { Kind } from '../region/blocks';
import type { Heap } from '../region/heap';
import { type Memory, type Ref, unitsFor } from '../region/memory';
import { Directory, homeField, nextField, Place, Segment } from './hash-index';

/** Each fills a size class. */
const CAPACITIES = [13, 53, 201, 677];
export const MAX_CAPACITY = 677;
export const MAX_DEPTH = 24;

export function capacityFor(live: number): number {
  return CAPACITIES.find((capacity) => live * 2 <= capacity) ?? MAX_CAPACITY;
}

export function tooManyAlike(): TandemError {
  return new TandemError('LIMIT', 'Too many keys of this table have one hash.');
}

export function allocateSegment(memory: Memory, heap: Heap, capacity: number, depth: number): Ref {
  const segment = heap.allocate(Kind.Segment, unitsFor(Segment.Entries + capacity * 2));
  memory.fill(segment, Segment.Used, Segment.Entries - Segment.Used + capacity * 2, 0);
  memory.set(segment, Segment.Depth, depth);
  return segment;
}

/** The caller fills in the segments. */
export function allocateDirectory(memory: Memory, heap: Heap, depth: number, capacity: number): Ref {
  const directory = heap.allocate(Kind.Directory, unitsFor(Directory.Segments + (1 << depth)));
  memory.set(directory, Directory.Depth, depth);
  memory.set(directory, Directory.Capacity, capacity);
  return directory;
}

export function addToPrivateSegment(
  memory: Memory,
  segment: Ref,
  capacity: number,
  hash: number,
  descriptor: Ref,
): void {
  let field = homeField(hash, capacity);
  while (memory.get(segment, field) !== Place.Empty) field = nextField(field, capacity);
  memory.set(segment, field, hash);
  memory.set(segment, field + 1, descriptor);
  const count = memory.get(segment, Segment.Live) + 1;
  memory.set(segment, Segment.Live, count);
  memory.set(segment, Segment.Used, count);
}
