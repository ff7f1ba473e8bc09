// Fills an empty table from keys in ascending order, and builds its indexes once, from the bottom up. Only for a
// region that nobody else can see yet: nothing here is published, and a death discards the region.

import { ByteBuffer } from '../codec/byte-buffer';
import { Kind } from '../region/blocks';
import type { Heap } from '../region/heap';
import { type Memory, type Ref, unitsFor } from '../region/memory';
import type { Participant } from '../region/participant';
import { isWeighed } from './cache-entries';
import { Directory, directoryIndex } from './hash-index';
import {
  addToPrivateSegment,
  allocateDirectory,
  allocateSegment,
  capacityFor,
  MAX_CAPACITY,
  MAX_DEPTH,
  tooManyAlike,
} from './hash-segments';
import { allocateKey, allocateSeparator, compareKey, hashKey, KeyBlock } from './keys';
import { buildNode, Node } from './nodes';
import { Table, Version } from './versions';

/** Leaves a little room, so that the first inserts do not all split a block. */
const NODE_FILL = Node.Capacity - 6;
/** A fuller segment than inserts would leave, so that one unlucky segment does not double them all. */
const FULLEST_SEGMENT = MAX_CAPACITY * 0.9;

/** One level of the skip list: its blocks, and the separator below each. */
interface Level {
  nodes: Ref[];
  fences: Ref[];
}

/** Where each of about equal groups starts, and where the last ends. */
function groupStarts(count: number): number[] {
  const groups = Math.ceil(count / NODE_FILL);
  return Array.from({ length: groups + 1 }, (_, group) => Math.floor((group * count) / groups));
}

function doubled(array: Int32Array): Int32Array {
  const larger = new Int32Array(array.length * 2);
  larger.set(array);
  return larger;
}

export class BulkBuilder {
  private readonly memory: Memory;
  private readonly heap: Heap;
  private descriptors: Int32Array = new Int32Array(16);
  private hashes: Int32Array = new Int32Array(16);
  private count = 0;
  private bytes = 0;

  constructor(
    private readonly participant: Participant,
    readonly table: Ref,
    private readonly stamp: number,
  ) {
    this.memory = participant.memory;
    this.heap = participant.heap;
  }

  /** Returns false, having done nothing, unless the key is above all earlier ones. */
  append(key: ByteBuffer, value: ByteBuffer): boolean {
    const { memory, heap, count } = this;
    if (count > 0 && compareKey(memory, key, this.descriptors[count - 1], 0) <= 0) return false;
    const version = heap.allocate(Kind.Version, unitsFor(Version.Value, value.length));
    memory.setNumber(version, Version.Stamp, this.stamp);
    memory.set(version, Version.Older, 0);
    memory.set(version, Version.Length, value.length);
    memory.copyIn(version, Version.Value, value.words, 0, (value.length + 3) >> 2);
    const descriptor = allocateKey(memory, heap, Kind.Descriptor, key);
    memory.set(descriptor, KeyBlock.Head, version);
    if (count === this.descriptors.length) {
      this.descriptors = doubled(this.descriptors);
      this.hashes = doubled(this.hashes);
    }
    this.descriptors[count] = descriptor;
    this.hashes[count] = hashKey(key, this.participant.region.seed);
    this.count++;
    this.bytes += key.length + value.length;
    return true;
  }

  /** Until this, the participant must not allocate for anything else. */
  finish(): void {
    const { memory, table } = this;
    if (this.count === 0) return;
    memory.set(table, Table.Top, this.buildSkipList());
    memory.set(table, Table.Directory, this.buildHashIndex());
    memory.set(table, Table.Count, this.count);
    if (isWeighed(memory, table)) memory.setNumber(table, Table.Bytes, this.bytes);
    this.heap.keep(0);
    this.participant.journal.commit();
  }

  private buildSkipList(): Ref {
    let level = this.buildLeaves();
    for (let height = 1; level.nodes.length > 1; height++) level = this.buildTowers(level, height);
    return level.nodes[0];
  }

  private buildLeaves(): Level {
    const { memory, heap, descriptors } = this;
    const starts = groupStarts(this.count);
    const scratch = new ByteBuffer();
    const level: Level = { nodes: [], fences: [] };
    for (let group = 0, low = 0; group + 1 < starts.length; group++) {
      const end = starts[group + 1];
      const high =
        end < this.count
          ? allocateSeparator(memory, heap, descriptors[end - 1], descriptors[end], scratch)
          : 0;
      const keys: Ref[] = [];
      for (let i = starts[group]; i < end; i++) keys.push(descriptors[i]);
      level.nodes.push(buildNode(memory, heap, 0, { keys, children: [] }, low, high));
      level.fences.push(low);
      low = high;
    }
    return level;
  }

  private buildTowers({ nodes, fences }: Level, height: number): Level {
    const starts = groupStarts(nodes.length);
    const level: Level = { nodes: [], fences: [] };
    for (let group = 0; group + 1 < starts.length; group++) {
      const [start, end] = [starts[group], starts[group + 1]];
      const entries = { keys: fences.slice(start, end), children: nodes.slice(start, end) };
      level.nodes.push(buildNode(this.memory, this.heap, height, entries, fences[start], fences[end] ?? 0));
      level.fences.push(fences[start]);
    }
    return level;
  }

  private buildHashIndex(): Ref {
    const { memory, heap, hashes, descriptors, count } = this;
    const depth = this.depthWithRoom();
    const capacity = depth === 0 ? capacityFor(count) : MAX_CAPACITY;
    const directory = allocateDirectory(memory, heap, depth, capacity);
    for (let i = 0; i < 1 << depth; i++)
      memory.set(directory, Directory.Segments + i, allocateSegment(memory, heap, capacity, depth));
    for (let i = 0; i < count; i++) {
      const segment = memory.get(directory, Directory.Segments + directoryIndex(hashes[i], depth));
      addToPrivateSegment(memory, segment, capacity, hashes[i], descriptors[i]);
    }
    return directory;
  }

  private depthWithRoom(): number {
    const { hashes, count } = this;
    for (
      let depth = Math.max(0, Math.ceil(Math.log2(count / FULLEST_SEGMENT)));
      depth <= MAX_DEPTH;
      depth++
    ) {
      const sizes = new Int32Array(1 << depth);
      for (let i = 0; i < count; i++) sizes[directoryIndex(hashes[i], depth)]++;
      if (sizes.every((size) => size <= FULLEST_SEGMENT)) return depth;
    }
    throw tooManyAlike();
  }
}
