import type { Memory, Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import { Directory, directoryIndex, Segment, segmentFor } from './hash-index';
import {
  addToPrivateSegment,
  allocateDirectory,
  allocateSegment,
  capacityFor,
  MAX_CAPACITY,
  MAX_DEPTH,
  tooManyAlike,
} from './hash-segments';
import { Table } from './versions';

/** The most directory entries that one step rewrites in place. */
const MAX_SPAN = 16;

function loadLimit(capacity: number): number {
  return (capacity * 13) >> 4;
}

/**
 * Splits, merges and cleans segments of the hash index, one at a time, so that a resize is never a
 * long pause. The caller holds the table's structure latch. New blocks are pending until one step
 * links them in and retires the old ones.
 */
export class HashResizer {
  private readonly participant: Participant;
  private readonly memory: Memory;

  constructor(participant: Participant) {
    this.participant = participant;
    this.memory = participant.memory;
  }

  makeRoom(table: Ref, hash: number): void {
    const { memory } = this;
    for (;;) {
      const directory = memory.get(table, Table.Directory);
      if (directory === 0) {
        this.rebuild(table, hash, [], 0, 1);
        return;
      }
      const segment = segmentFor(memory, directory, hash);
      if (memory.get(segment, Segment.Used) < loadLimit(memory.get(directory, Directory.Capacity))) return;
      const crowded = memory.get(segment, Segment.Live) > MAX_CAPACITY * 0.65;
      this.rebuild(table, hash, [segment], memory.get(segment, Segment.Depth), crowded ? 2 : 1);
    }
  }

  /** After a removal: joins sparse segments with their twins, and shrinks a table's only one. */
  shrink(table: Ref, hash: number): void {
    const { memory } = this;
    for (;;) {
      const directory = memory.get(table, Table.Directory);
      const segment = segmentFor(memory, directory, hash);
      const live = memory.get(segment, Segment.Live);
      if (live > MAX_CAPACITY / 8) return;
      const depth = memory.get(segment, Segment.Depth);
      if (depth === 0) {
        const oversized = capacityFor(live * 2) < memory.get(directory, Directory.Capacity);
        if (oversized) this.rebuild(table, hash, [segment], 0, 1);
        return;
      }
      const twin = segmentFor(memory, directory, hash ^ (1 << (32 - depth)));
      if (memory.get(twin, Segment.Depth) !== depth) return;
      if (live + memory.get(twin, Segment.Live) > MAX_CAPACITY / 2) return;
      this.rebuild(table, hash, [segment, twin], depth - 1, 1);
    }
  }

  /** Replaces `sources`, which hold all hashes that share `depth` bits with `hash`, by one or two segments. */
  private rebuild(table: Ref, hash: number, sources: Ref[], depth: number, parts: 1 | 2): void {
    const { memory } = this;
    const { heap, journal, garbage } = this.participant;
    const newDepth = depth + parts - 1;
    if (newDepth > MAX_DEPTH) throw tooManyAlike();
    const mark = heap.pending;
    const old = memory.get(table, Table.Directory);
    const live = sources.reduce((sum, source) => sum + memory.get(source, Segment.Live), 0);
    const capacity = newDepth === 0 ? capacityFor(live) : MAX_CAPACITY;
    const low = allocateSegment(memory, heap, capacity, newDepth);
    const high = parts === 2 ? allocateSegment(memory, heap, capacity, newDepth) : low;
    for (const source of sources) {
      this.spread(source, memory.get(old, Directory.Capacity), low, high, 1 << (31 - depth), capacity);
    }

    const oldDepth = old === 0 ? 0 : memory.get(old, Directory.Depth);
    const directoryDepth = newDepth === 0 ? 0 : Math.max(oldDepth, newDepth);
    const span = 1 << (directoryDepth - depth);
    const first = Directory.Segments + directoryIndex(hash, depth) * span;
    if (newDepth > 0 && directoryDepth === oldDepth && span <= MAX_SPAN) {
      for (let i = 0; i < span; i++) journal.publish(old, first + i, i < span / 2 ? low : high);
    } else {
      const directory = this.copyDirectory(old, directoryDepth, capacity);
      for (let i = 0; i < span; i++) memory.set(directory, first + i, i < span / 2 ? low : high);
      journal.publish(table, Table.Directory, directory);
      if (old !== 0) garbage.retire(old);
    }
    for (const source of sources) garbage.retire(source);
    heap.keep(mark);
    garbage.commit();
  }

  private spread(source: Ref, places: number, low: Ref, high: Ref, bit: number, capacity: number): void {
    const { memory } = this;
    for (let from = Segment.Entries; from < Segment.Entries + places * 2; from += 2) {
      const descriptor = memory.get(source, from + 1);
      if (descriptor === 0) continue;
      const hash = memory.get(source, from);
      addToPrivateSegment(memory, hash & bit ? high : low, capacity, hash, descriptor);
    }
  }

  private copyDirectory(old: Ref, depth: number, capacity: number): Ref {
    const { memory } = this;
    const size = 1 << depth;
    const directory = allocateDirectory(memory, this.participant.heap, depth, capacity);
    if (depth === 0) return directory;
    const doublings = depth - memory.get(old, Directory.Depth);
    for (let i = 0; i < size; i++) {
      memory.set(directory, Directory.Segments + i, memory.get(old, Directory.Segments + (i >> doublings)));
    }
    return directory;
  }
}
