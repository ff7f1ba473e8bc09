import {
  Block,
  blocksPerChunk,
  Chunk,
  ChunkUnits,
  CLASS_UNITS,
  chunkOf,
  isReserveClass,
  SizeClass,
} from './blocks';
import type { Chunks } from './chunks';
import type { Journal } from './journal';
import type { Latches } from './latches';
import { HEADER, Header, Latch, Size, Slot } from './layout';
import type { Memory, Ref } from './memory';

/**
 * Moves free blocks between a slot's private lists and the chunks that all share.
 *
 * Under the heap latch, each move is one step. A chunk with free blocks is on its size class's list of
 * partial chunks; one whose blocks are all free goes back to the bitmap, to serve any size.
 */
export class Pools {
  private readonly memory: Memory;
  private readonly slot: Ref;
  private readonly journal: Journal;
  private readonly latches: Latches;
  private readonly chunks: Chunks;

  constructor(memory: Memory, slot: Ref, journal: Journal, latches: Latches, chunks: Chunks) {
    this.memory = memory;
    this.slot = slot;
    this.journal = journal;
    this.latches = latches;
    this.chunks = chunks;
  }

  /** Fills an empty private list, and returns how many blocks it got. */
  refill(sizeClass: number): number {
    const { memory, journal } = this;
    this.latches.acquire(Latch.Heap);
    if (memory.get(HEADER, Header.PartialChunks + sizeClass) === 0) this.addChunk(sizeClass);
    const chunk = memory.get(HEADER, Header.PartialChunks + sizeClass);
    const first = memory.get(chunk, Chunk.FreeBlocks);
    const available = memory.get(chunk, Chunk.FreeCount);
    // The reserve is small and serves everyone, so nobody keeps a stock of it.
    const taken = isReserveClass(sizeClass) ? 1 : available;
    journal.set(this.slot, Slot.FreeLists + sizeClass, first);
    journal.set(chunk, Chunk.FreeCount, available - taken);
    if (taken === available) {
      journal.set(chunk, Chunk.FreeBlocks, 0);
      this.unlist(chunk, sizeClass);
    } else {
      journal.set(chunk, Chunk.FreeBlocks, memory.get(first, Block.Link));
      journal.set(first, Block.Link, 0);
    }
    journal.commit();
    this.latches.release(Latch.Heap);
    return taken;
  }

  /** Puts a new run of at least `units` at the front of the private list of runs. */
  takeRun(units: number): void {
    const { memory, slot } = this;
    const count = Math.ceil((units + ChunkUnits.Header) / Size.ChunkUnits);
    this.latches.acquire(Latch.Heap);
    const chunk = this.findChunks(count, SizeClass.Run);
    const block = chunk + ChunkUnits.Header;
    memory.set(block, Block.Link, memory.get(slot, Slot.FreeLists + SizeClass.Run));
    memory.set(block, Block.Tag, SizeClass.Run);
    this.journal.set(slot, Slot.FreeLists + SizeClass.Run, block);
    this.chunks.commitRun(chunk, count);
    this.latches.release(Latch.Heap);
  }

  /** Empties a private list into the chunks. */
  drain(sizeClass: number): void {
    const { memory, slot } = this;
    if (memory.get(slot, Slot.FreeLists + sizeClass) === 0) return;
    this.latches.acquire(Latch.Heap);
    while (memory.get(slot, Slot.FreeLists + sizeClass) !== 0) this.giveBackFirst(sizeClass);
    this.latches.release(Latch.Heap);
  }

  private giveBackFirst(sizeClass: number): void {
    const { memory, journal, slot } = this;
    const block = memory.get(slot, Slot.FreeLists + sizeClass);
    const chunk = chunkOf(block);
    const free = memory.get(chunk, Chunk.FreeCount);
    journal.set(slot, Slot.FreeLists + sizeClass, memory.get(block, Block.Link));
    if (free + 1 === blocksPerChunk(sizeClass)) {
      if (free > 0) this.unlist(chunk, sizeClass);
      this.chunks.commitRun(chunk, -memory.get(chunk, Chunk.Length));
      return;
    }
    journal.set(block, Block.Link, memory.get(chunk, Chunk.FreeBlocks));
    journal.set(chunk, Chunk.FreeBlocks, block);
    journal.set(chunk, Chunk.FreeCount, free + 1);
    if (free === 0) this.list(chunk, sizeClass);
    journal.commit();
  }

  /** Finds free chunks and writes their header. They stay free until a step takes them. */
  private findChunks(count: number, sizeClass: number): Ref {
    const { memory, chunks, latches } = this;
    const mayUseReserve = isReserveClass(sizeClass);
    let chunk = chunks.find(count, mayUseReserve);
    for (; chunk === 0; chunk = chunks.find(count, mayUseReserve)) {
      latches.release(Latch.Heap);
      chunks.grow(count, mayUseReserve);
      latches.acquire(Latch.Heap);
    }
    memory.fill(chunk, 0, ChunkUnits.Header * 4, 0);
    memory.set(chunk, Chunk.SizeClass, sizeClass);
    memory.set(chunk, Chunk.Length, count);
    return chunk;
  }

  private addChunk(sizeClass: number): void {
    const { memory } = this;
    const chunk = this.findChunks(1, sizeClass);
    const units = CLASS_UNITS[sizeClass];
    const count = blocksPerChunk(sizeClass);
    const first = chunk + ChunkUnits.Header;
    for (let i = 0, block = first; i < count; i++, block += units) {
      memory.set(block, Block.Link, i + 1 < count ? block + units : 0);
      memory.set(block, Block.Tag, sizeClass);
    }
    memory.set(chunk, Chunk.FreeBlocks, first);
    memory.set(chunk, Chunk.FreeCount, count);
    this.list(chunk, sizeClass);
    this.chunks.commitRun(chunk, 1);
  }

  private list(chunk: Ref, sizeClass: number): void {
    const { journal } = this;
    const next = this.memory.get(HEADER, Header.PartialChunks + sizeClass);
    journal.set(chunk, Chunk.Next, next);
    journal.set(chunk, Chunk.Previous, 0);
    if (next !== 0) journal.set(next, Chunk.Previous, chunk);
    journal.set(HEADER, Header.PartialChunks + sizeClass, chunk);
  }

  private unlist(chunk: Ref, sizeClass: number): void {
    const { memory, journal } = this;
    const next = memory.get(chunk, Chunk.Next);
    const previous = memory.get(chunk, Chunk.Previous);
    if (next !== 0) journal.set(next, Chunk.Previous, previous);
    if (previous !== 0) journal.set(previous, Chunk.Next, next);
    else journal.set(HEADER, Header.PartialChunks + sizeClass, next);
  }
}
