import type { Memory, Ref } from '../region/memory';
import { Leaf, Node, readChain, Tower } from './nodes';
import { Table } from './versions';

/** Blocks looked at for each part. More of them even out the blocks' different fill. */
const BLOCKS_PER_PART = 64;

const order = new Uint8Array(Node.Capacity);

function childrenOf(memory: Memory, tower: Ref): Ref[] {
  return Array.from({ length: memory.get(tower, Node.Count) }, (_, i) =>
    memory.load(tower, Tower.Children + i),
  );
}

/** The first descriptor under a block's entry, or 0 if its leaf has no such key any more. */
function descriptorUnder(memory: Memory, node: Ref, position: number): Ref {
  if (memory.get(node, Node.Level) > 0)
    return descriptorUnder(memory, memory.load(node, Tower.Children + position), 0);
  return position < readChain(memory, node, order) ? memory.get(node, Leaf.Descriptors + order[position]) : 0;
}

/**
 * Up to `parts - 1` descriptors that cut a table into about equal parts, from the highest level of its skip list
 * that has enough blocks. They are of the index as it is now, whatever their versions. The caller holds a pin.
 */
export function landmarks(memory: Memory, table: Ref, parts: number): Ref[] {
  let level = [memory.load(table, Table.Top)];
  if (level[0] === 0) return [];
  while (level.length < parts * BLOCKS_PER_PART && memory.get(level[0], Node.Level) > 0)
    level = level.flatMap((tower) => childrenOf(memory, tower));
  const counts = level.map((node) => memory.get(node, Node.Count));
  const total = counts.reduce((sum, count) => sum + count, 0);
  const cuts = Math.min(parts, total);
  const found: Ref[] = [];
  for (let cut = 1, index = 0, passed = 0; cut < cuts; cut++) {
    const rank = Math.floor((cut * total) / cuts);
    while (passed + counts[index] <= rank) passed += counts[index++];
    found.push(descriptorUnder(memory, level[index], rank - passed));
  }
  return found.filter((descriptor) => descriptor !== 0);
}
