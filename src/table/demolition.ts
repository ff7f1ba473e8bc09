import type { Memory, Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import { Directory, Segment } from './hash-index';
import { KeyBlock } from './keys';
import { Node, readEntries, Tower } from './nodes';
import { isLive, Table, Tombstone, Version } from './versions';

/**
 * Retires one more piece of a table that no view can reach, and returns false once only its root is left.
 * The caller holds the table's structure latch. Each piece is one step, so anyone can carry on.
 */
export function demolishPiece(participant: Participant, table: Ref): boolean {
  const { memory } = participant;
  if (memory.get(table, Table.Demolished) === 0) memory.set(table, Table.Demolished, 1);
  if (memory.get(table, Table.Directory) !== 0) retireSegment(participant, table);
  else if (memory.get(table, Table.Top) !== 0) retireLastNode(participant, table);
  else return false;
  participant.garbage.commit();
  return true;
}

function retireSegment({ memory, journal, garbage }: Participant, table: Ref): void {
  const directory = memory.get(table, Table.Directory);
  const depth = memory.get(directory, Directory.Depth);
  const done = memory.get(table, Table.Demolished) - 1;
  if (done === 1 << depth) {
    journal.set(table, Table.Directory, 0);
    garbage.retire(directory);
    return;
  }
  const segment = memory.get(directory, Directory.Segments + done);
  journal.set(table, Table.Demolished, 1 + done + (1 << (depth - memory.get(segment, Segment.Depth))));
  garbage.retire(segment);
}

function hasChildren(memory: Memory, node: Ref): boolean {
  return memory.get(node, Node.Level) > 0 && memory.get(node, Node.Count) > 0;
}

function retireLastNode(participant: Participant, table: Ref): void {
  const { memory, journal, garbage } = participant;
  let parent: Ref = 0;
  let node = memory.get(table, Table.Top);
  while (hasChildren(memory, node)) {
    parent = node;
    node = memory.get(parent, Tower.Children + memory.get(parent, Node.Count) - 1);
  }
  if (memory.get(node, Node.Level) === 0) retireKeys(participant, readEntries(memory, node).keys);
  garbage.retire(node);
  if (parent === 0) {
    journal.set(table, Table.Top, 0);
    return;
  }
  const position = memory.get(parent, Node.Count) - 1;
  journal.set(parent, Node.Count, position);
  if (position > 0) garbage.retire(memory.get(parent, Tower.Separators + position));
}

function retireKeys({ memory, journal, garbage }: Participant, descriptors: Ref[]): void {
  // A tombstone belongs to some garbage list, which must learn that its descriptor is going.
  for (const descriptor of descriptors) {
    const head = memory.get(descriptor, KeyBlock.Head);
    if (head === 0 || isLive(memory, head)) continue;
    journal.set(descriptor, KeyBlock.Head, 0);
    journal.publish(head, Version.Length, Tombstone.Superseded);
    journal.commit();
  }
  for (const descriptor of descriptors) {
    const head = memory.get(descriptor, KeyBlock.Head);
    if (head !== 0) garbage.retire(head);
    garbage.retire(descriptor);
  }
}
