import type { ByteBuffer } from '../codec/byte-buffer';
import type { Memory, Ref } from '../region/memory';
import { KeyBlock } from './keys';
import { childFor, Leaf, Node, prefetchLeaf, rankInLeaf, readChain, Tower } from './nodes';
import { Table } from './versions';

const MAX_HEIGHT = 32;

/** The way from the top of a skip list down to one leaf. One object serves search after search. */
export class Path {
  /** The blocks passed, from the top; `nodes[depth]` is the leaf. */
  readonly nodes: Int32Array = new Int32Array(MAX_HEIGHT);
  /** The child taken in each tower. */
  readonly positions: Int32Array = new Int32Array(MAX_HEIGHT);
  /** The leaf's places in key order. */
  readonly order: Uint8Array = new Uint8Array(Node.Capacity);
  depth = 0;
  /** 0 in a table that never had a key. */
  leaf: Ref = 0;
  count = 0;
  /** Keeps the prefetching loads from being optimised away. */
  touched = 0;
  private readonly memory: Memory;
  private shape = 0;
  private used = 0;

  constructor(memory: Memory) {
    this.memory = memory;
  }

  /** Goes to the leaf that covers `key` (with `before`, the keys just below it), or to the last leaf. */
  descend(table: Ref, key: ByteBuffer | undefined, before: boolean): void {
    const { memory } = this;
    this.shape = memory.load(table, Table.Shape);
    let node = memory.load(table, Table.Top);
    let depth = 0;
    while (node !== 0 && memory.get(node, Node.Level) !== 0) {
      const position = key ? childFor(memory, node, key, before) : memory.get(node, Node.Count) - 1;
      this.nodes[depth] = node;
      this.positions[depth++] = position;
      node = memory.load(node, Tower.Children + position);
    }
    this.nodes[depth] = node;
    this.depth = depth;
    this.leaf = node;
    if (node !== 0) this.touched = prefetchLeaf(memory, node);
    this.used = node === 0 ? 0 : memory.get(node, Leaf.Used);
    this.count = node === 0 ? 0 : readChain(memory, node, this.order);
  }

  /** Fetches the keys that a split of the leaf reads, so that it does not miss them one by one under the latch. */
  prefetchForSplit(): void {
    const { memory, depth } = this;
    if (this.used < Node.Capacity) return;
    let touched = 0;
    for (let rank = 0; rank < this.count; rank++)
      touched ^= memory.get(this.descriptorAt(rank), KeyBlock.Bytes);
    const parent = depth > 0 ? this.nodes[depth - 1] : 0;
    for (let i = parent === 0 ? 0 : memory.get(parent, Node.Count) - 1; i > 0; i--)
      touched ^= memory.get(memory.get(parent, Tower.Separators + i), KeyBlock.Bytes);
    this.touched = touched & 1;
  }

  /** Under the structure latch: whether a descent made without the latch still holds. */
  isCurrent(table: Ref): boolean {
    const { memory, leaf } = this;
    if (leaf === 0 || memory.get(table, Table.Shape) !== this.shape) return false;
    if (memory.get(leaf, Leaf.Used) !== this.used || memory.get(leaf, Node.Count) !== this.count)
      return false;
    // Counts alone could be fooled by a step that was half done during the descent.
    let place = 0;
    for (let i = 0; i < this.count; i++) {
      place = memory.getByte(leaf, Leaf.Chain * 4 + place);
      if (place !== this.order[i]) return false;
    }
    return true;
  }

  rank(key: ByteBuffer): number {
    return this.count === 0 ? 0 : rankInLeaf(this.memory, this.leaf, this.order, this.count, key);
  }

  descriptorAt(rank: number): Ref {
    return this.memory.get(this.leaf, Leaf.Descriptors + this.order[rank]);
  }

  /** The place in the leaf's chain that comes before a rank. */
  placeBefore(rank: number): number {
    return rank === 0 ? 0 : this.order[rank - 1];
  }

  /** The separator at or below all keys under `nodes[depth]`, or 0. */
  lowFence(depth: number): Ref {
    for (let above = depth - 1; above >= 0; above--) {
      const position = this.positions[above];
      if (position > 0) return this.memory.get(this.nodes[above], Tower.Separators + position);
    }
    return 0;
  }

  /** The separator above all keys under `nodes[depth]`, or 0. */
  highFence(depth: number): Ref {
    for (let above = depth - 1; above >= 0; above--) {
      const tower = this.nodes[above];
      const next = this.positions[above] + 1;
      if (next < this.memory.get(tower, Node.Count)) return this.memory.get(tower, Tower.Separators + next);
    }
    return 0;
  }
}
