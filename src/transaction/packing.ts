// Empties sparse chunks by writing their values again. These are ordinary commits, so a death needs no recovery of
// its own. They change nothing, so their redo records are empty.

import { ByteBuffer } from '../codec/byte-buffer';
import { blocksPerChunk, Chunk, chunkOf, sizeClassOf } from '../region/blocks';
import type { Memory, Ref } from '../region/memory';
import type { TableName } from '../table/catalog';
import { KeyBlock, loadKey } from '../table/keys';
import { successor } from '../table/scanner';
import { NO_OWNER, Version, valueStart } from '../table/versions';
import { RangeReader } from './range-reader';
import type { Transaction } from './transaction';

/** One for each key that is passed, and more for each that is moved: about a millisecond in all. */
const BUDGET = 4096;

const key = new ByteBuffer();
const value = new ByteBuffer();

/** A hint, from a plain read. A chunk that is being filled has no free blocks, since one participant took them all. */
function liesInSparseChunk(memory: Memory, block: Ref): boolean {
  return 2 * memory.get(chunkOf(block), Chunk.FreeCount) >= blocksPerChunk(sizeClassOf(memory, block));
}

/** Moves some values of a table. Returns the key to go on from, or undefined at the table's end. */
export function packSome(transaction: Transaction, name: TableName, low: Uint8Array): Uint8Array | undefined {
  const { memory } = transaction.participant;
  const table = name.find(transaction.view, NO_OWNER);
  if (table === 0) return undefined;
  transaction.replays = transaction.changesNothing = true;
  const reader = new RangeReader(transaction.engine, table, { low, high: undefined }, false, transaction);
  for (let budget = BUDGET, descriptor = reader.next(); descriptor !== 0; descriptor = reader.next()) {
    const { version } = reader;
    // A key that someone is writing gets a new place anyway.
    if (liesInSparseChunk(memory, version) && memory.load(descriptor, KeyBlock.Head) === version) {
      const start = valueStart(version);
      value.assign(memory.bytes, start, start + memory.get(version, Version.Length));
      transaction.write(table, loadKey(memory, descriptor, key), value);
      budget -= 4 + (value.length >> 8);
    }
    if (--budget <= 0) return successor(loadKey(memory, descriptor, key).copy());
  }
  return undefined;
}
