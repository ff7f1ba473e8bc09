// Blocks are what the heap hands out. A chunk holds blocks of one size class; a larger block has a
// run of chunks to itself.

import { Size } from './layout';
import type { Memory, Ref } from './memory';

export enum Block {
  /** Chains the block while it is free, pending or retired. Readers never look at it. */
  Link = 0,
  /** Size class (6 bits), kind (4 bits) and 22 bits for the block's user. */
  Tag = 1,
}

export enum Kind {
  Free = 0,
  Version = 1,
  Table = 2,
  Descriptor = 3,
  Separator = 4,
  Leaf = 5,
  Tower = 6,
  Directory = 7,
  Segment = 8,
  LogPage = 9,
  Count = 10,
}

export enum Chunk {
  SizeClass = 0,
  /** Chunks in the run. */
  Length = 1,
  FreeBlocks = 2,
  FreeCount = 3,
  Next = 4,
  Previous = 5,
}

export enum ChunkUnits {
  /** The header takes a cache line, so that blocks start on one. */
  Header = 4,
  Body = 1020,
}

export enum SizeClass {
  /** The reserve's classes hold only blocks that soon come back, so lasting data cannot eat it up. */
  ReserveSmall = 40,
  ReservePage = 41,
  Run = 42,
  Count = 43,
}

// biome-ignore format: a table
export const CLASS_UNITS: Int32Array = Int32Array.of(
  1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16,
  18, 20, 22, 25, 28, 31, 34, 39, 44, 51, 56, 63, 72, 85, 102, 113, 127, 145, 170, 204, 255, 340, 510, 1020,
  2, 34,
);

export const CLASS_FOR_UNITS: Uint8Array = new Uint8Array(ChunkUnits.Body + 1);
for (let sizeClass = SizeClass.ReserveSmall - 1; sizeClass >= 0; sizeClass--) {
  CLASS_FOR_UNITS.fill(sizeClass, 0, CLASS_UNITS[sizeClass] + 1);
}

export function blocksPerChunk(sizeClass: number): number {
  return sizeClass === SizeClass.Run ? 1 : (ChunkUnits.Body / CLASS_UNITS[sizeClass]) | 0;
}

export function isReserveClass(sizeClass: number): boolean {
  return sizeClass === SizeClass.ReserveSmall || sizeClass === SizeClass.ReservePage;
}

export function chunkOf(block: Ref): Ref {
  return block & -Size.ChunkUnits;
}

export function tagFor(kind: Kind, sizeClass: number, extra: number): number {
  return sizeClass | (kind << 6) | (extra << 10);
}

export function sizeClassOf(memory: Memory, block: Ref): number {
  return memory.get(block, Block.Tag) & 63;
}

export function kindOf(memory: Memory, block: Ref): Kind {
  return (memory.get(block, Block.Tag) >> 6) & 15;
}

export function extraOf(memory: Memory, block: Ref): number {
  return memory.get(block, Block.Tag) >> 10;
}

export function unitsOf(memory: Memory, block: Ref): number {
  const sizeClass = sizeClassOf(memory, block);
  if (sizeClass !== SizeClass.Run) return CLASS_UNITS[sizeClass];
  return memory.get(chunkOf(block), Chunk.Length) * Size.ChunkUnits - ChunkUnits.Header;
}
