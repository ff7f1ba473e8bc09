import { ByteBuffer } from '../codec/byte-buffer';
import type { Memory, Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import { allocateSeparator } from './keys';
import { buildNode, type Entries, Leaf, Node, readEntries, Tower } from './nodes';
import type { Path } from './path';
import { Table } from './versions';

const SPARSE = Node.Capacity >> 2;
const ROOMY = Node.Capacity - SPARSE;

/**
 * Splits and merges the blocks of a skip list. The caller holds the table's structure latch, and the
 * path is current. Each change builds new blocks, and one step swaps one pointer and retires the old.
 */
export class SkipListResizer {
  private readonly participant: Participant;
  private readonly memory: Memory;
  private readonly path: Path;
  private readonly separator = new ByteBuffer();

  constructor(participant: Participant, path: Path) {
    this.participant = participant;
    this.memory = participant.memory;
    this.path = path;
  }

  hasRoom(): boolean {
    return this.path.leaf !== 0 && this.memory.get(this.path.leaf, Leaf.Used) < Node.Capacity;
  }

  /** Makes one change towards room for a key at `rank` of the path's leaf. The path is stale afterwards. */
  widen(table: Ref, rank: number): void {
    const { memory, path } = this;
    const mark = this.participant.heap.pending;
    if (path.count <= ROOMY) {
      const entries = path.leaf === 0 ? { keys: [], children: [] } : readEntries(memory, path.leaf);
      this.replace(table, path.depth, this.rebuild(path.depth, 0, entries), mark);
      return;
    }
    let depth = path.depth;
    while (depth > 0 && memory.get(path.nodes[depth - 1], Node.Count) === Node.Capacity) depth--;
    this.split(table, depth, depth === path.depth ? rank : path.positions[depth] + 1, mark);
  }

  /** Makes one change that a removal from the path's leaf calls for, if any. The path is stale if it did. */
  narrow(table: Ref): boolean {
    const { memory, path } = this;
    const mark = this.participant.heap.pending;
    for (let depth = path.depth; depth > 0; depth--) {
      const count = memory.get(path.nodes[depth], Node.Count);
      if (count >= SPARSE) continue;
      const parent = path.nodes[depth - 1];
      const position = path.positions[depth - 1];
      const limit = count <= (depth === path.depth ? 0 : 1) ? Node.Capacity : ROOMY;
      for (const neighbour of [position - 1, position + 1]) {
        if (neighbour < 0 || neighbour >= memory.get(parent, Node.Count)) continue;
        if (count + memory.get(memory.get(parent, Tower.Children + neighbour), Node.Count) > limit) continue;
        this.merge(table, depth, Math.min(position, neighbour), mark);
        return true;
      }
    }
    if (path.depth === 0 || memory.get(path.nodes[0], Node.Count) > 1) return false;
    this.replace(table, 0, path.nodes[1], mark);
    return true;
  }

  private split(table: Ref, depth: number, arrival: number, mark: Ref): void {
    const { memory, path } = this;
    const { heap, garbage } = this.participant;
    const node = path.nodes[depth];
    const level = memory.get(node, Node.Level);
    const { keys, children } = readEntries(memory, node);
    const cut = this.chooseCut(depth, keys.length, arrival);
    const separator =
      level === 0 ? allocateSeparator(memory, heap, keys[cut - 1], keys[cut], this.separator) : keys[cut];
    const lower = { keys: keys.slice(0, cut), children: children.slice(0, cut) };
    const upper = { keys: keys.slice(cut), children: children.slice(cut) };
    const left = buildNode(memory, heap, level, lower, path.lowFence(depth), separator);
    const right = buildNode(memory, heap, level, upper, separator, path.highFence(depth));
    if (depth === 0) {
      this.replace(
        table,
        0,
        this.rebuild(0, level + 1, { keys: [0, separator], children: [left, right] }),
        mark,
      );
      return;
    }
    const parent = readEntries(memory, path.nodes[depth - 1]);
    const position = path.positions[depth - 1];
    parent.keys.splice(position + 1, 0, separator);
    parent.children.splice(position, 1, left, right);
    const replacement = this.rebuild(depth - 1, level + 1, parent);
    garbage.retire(node);
    this.replace(table, depth - 1, replacement, mark);
  }

  /** Keys that arrive in order at either end of a table leave full blocks behind them, not half-full ones. */
  private chooseCut(depth: number, count: number, arrival: number): number {
    if (arrival >= count - 2 && this.path.highFence(depth) === 0) return count - 2;
    if (arrival <= 2 && this.path.lowFence(depth) === 0) return 2;
    return count >> 1;
  }

  /** Joins the children at `position` and the next of the tower above `depth`. */
  private merge(table: Ref, depth: number, position: number, mark: Ref): void {
    const { memory, path } = this;
    const { heap, garbage } = this.participant;
    const parent = readEntries(memory, path.nodes[depth - 1]);
    const left = parent.children[position];
    const right = parent.children[position + 1];
    const level = memory.get(left, Node.Level);
    const [separator] = parent.keys.splice(position + 1, 1);
    const lower = readEntries(memory, left);
    const upper = readEntries(memory, right);
    if (level > 0) upper.keys[0] = separator;
    const joined = { keys: lower.keys.concat(upper.keys), children: lower.children.concat(upper.children) };
    const low = position > 0 ? parent.keys[position] : path.lowFence(depth - 1);
    const high = position + 1 < parent.keys.length ? parent.keys[position + 1] : path.highFence(depth - 1);
    parent.children.splice(position, 2, buildNode(memory, heap, level, joined, low, high));
    const replacement = this.rebuild(depth - 1, level + 1, parent);
    garbage.retire(left);
    garbage.retire(right);
    if (level === 0) garbage.retire(separator);
    this.replace(table, depth - 1, replacement, mark);
  }

  /** Builds a block with the fences of the path's block at `depth`. */
  private rebuild(depth: number, level: number, entries: Entries): Ref {
    const { path } = this;
    return buildNode(
      this.memory,
      this.participant.heap,
      level,
      entries,
      path.lowFence(depth),
      path.highFence(depth),
    );
  }

  private replace(table: Ref, depth: number, node: Ref, mark: Ref): void {
    const { memory, path } = this;
    const { heap, garbage, journal } = this.participant;
    if (depth === 0) journal.publish(table, Table.Top, node);
    else journal.publish(path.nodes[depth - 1], Tower.Children + path.positions[depth - 1], node);
    journal.publish(table, Table.Shape, (memory.get(table, Table.Shape) + 1) | 0);
    if (path.nodes[depth] !== 0) garbage.retire(path.nodes[depth]);
    heap.keep(mark);
    garbage.commit();
  }
}
