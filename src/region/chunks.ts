import { TandemError } from '../errors';
import { countBits, findRun, hasBit, writeBits } from './bitmap';
import type { Journal } from './journal';
import type { Latches } from './latches';
import { HEADER, Header, Latch, Size, Slot } from './layout';
import type { Memory, Ref } from './memory';
import type { Region } from './region';

const HUGE_PAGE_WORDS = Size.HugePageChunks / 32;

/**
 * Which chunks are in use, and which have storage behind them.
 *
 * The used bitmap changes under the heap latch. A run can span more words than a step holds, so the
 * step records the run in the slot, and the bits are written after it, again by recovery if need be.
 * The backed bitmap changes under the growth latch: bits are set after the storage is reserved, and
 * cleared before it is released. A death in between wastes disk space until that place is next used.
 */
export class Chunks {
  private readonly region: Region;
  private readonly memory: Memory;
  private readonly slot: Ref;
  private readonly journal: Journal;
  private readonly latches: Latches;

  constructor(region: Region, slot: Ref, journal: Journal, latches: Latches) {
    this.region = region;
    this.memory = region.memory;
    this.slot = slot;
    this.journal = journal;
    this.latches = latches;
  }

  /** Under the heap latch: the first of `count` free chunks, or 0 if the region must grow first. */
  find(count: number, mayUseReserve: boolean): Ref {
    const { memory } = this;
    const spare = memory.load(HEADER, Header.BackedChunks) - memory.get(HEADER, Header.UsedChunks) - count;
    if (spare < (mayUseReserve ? 0 : this.reserve())) return 0;
    const end = memory.load(HEADER, Header.SearchTo);
    let word = memory.get(HEADER, Header.SearchFrom);
    while (word < end && this.isAllUsed(word)) word++;
    memory.set(HEADER, Header.SearchFrom, word);
    const start = findRun((index) => this.freeBits(index), word * 32, end * 32, count);
    return start < 0 ? 0 : start * Size.ChunkUnits;
  }

  /** Under the heap latch: commits the open step, with a run taken (positive count) or given back. */
  commitRun(first: Ref, count: number): void {
    const { journal, memory, slot } = this;
    journal.set(HEADER, Header.UsedChunks, memory.get(HEADER, Header.UsedChunks) + count);
    journal.set(slot, Slot.RunStart, first / Size.ChunkUnits);
    journal.set(slot, Slot.RunLength, count);
    journal.commit();
    this.repair();
  }

  repair(): void {
    const { memory, slot } = this;
    const count = memory.get(slot, Slot.RunLength);
    if (count === 0) return;
    const start = memory.get(slot, Slot.RunStart);
    if (start >> 5 < memory.get(HEADER, Header.SearchFrom)) memory.set(HEADER, Header.SearchFrom, start >> 5);
    writeBits(memory, this.region.usedBitmap, start, Math.abs(count), count > 0);
    memory.set(slot, Slot.RunLength, 0);
  }

  /** Without the heap latch, so that others go on: makes `find` succeed, or throws `FULL`. */
  grow(count: number, mayUseReserve: boolean): void {
    const { memory, region, latches } = this;
    latches.acquire(Latch.Growth);
    this.recount();
    latches.acquire(Latch.Heap);
    const limit = memory.load(HEADER, Header.MaxChunks);
    const enough = this.find(count, mayUseReserve) !== 0;
    const needed = memory.get(HEADER, Header.UsedChunks) + count + (mayUseReserve ? 0 : this.reserve());
    const from = Math.max(region.firstChunk, memory.get(HEADER, Header.SearchFrom) * 32);
    const run = enough ? 0 : findRun((index) => ~memory.get(region.usedBitmap, index), from, limit, count);
    latches.release(Latch.Heap);
    if (!enough) {
      if (run < 0 || region.firstChunk + needed > limit) throw this.fullError(count, limit);
      let start = run;
      while (start < run + count && hasBit(memory, region.backedBitmap, start)) start++;
      // The run is there, so it is the reserve that is short.
      if (start === run + count) {
        start = findRun((index) => ~memory.get(region.backedBitmap, index), region.firstChunk, limit, 1);
        if (start < 0) throw this.fullError(count, limit);
      }
      const end = Math.max(run + count, start + 1);
      // One huge page at a time, so that no growth is a long pause.
      this.back(start, Math.min(limit, Math.ceil(end / Size.HugePageChunks) * Size.HugePageChunks));
    }
    latches.release(Latch.Growth);
  }

  /**
   * Gives the storage of free chunks back to the file system, but for the reserve. A write to a huge page needs
   * storage for all of it, so such a page goes whole or stays.
   */
  releaseFree(): void {
    const { memory } = this;
    const count = memory.load(HEADER, Header.SmallPagesOnly) === 0 ? HUGE_PAGE_WORDS : 1;
    for (let start = (memory.load(HEADER, Header.SearchTo) - 1) & -count; start >= 0; start -= count) {
      if (this.freeBits(start) !== 0 && !this.releaseWords(start, count)) return;
    }
  }

  /** Releases the free chunks of one bitmap word, or of several if all are free. False if the reserve needs them. */
  private releaseWords(first: number, count: number): boolean {
    const { memory, region, latches } = this;
    latches.acquire(Latch.Growth);
    latches.acquire(Latch.Heap);
    const backed = memory.load(HEADER, Header.BackedChunks);
    const plenty = backed - memory.get(HEADER, Header.UsedChunks) - 32 * count >= this.reserve();
    const words = Array.from({ length: count }, (_, i) => first + i);
    const isAllFree = words.every((word) => this.freeBits(word) === -1);
    const chunks = Array.from({ length: 32 * count }, (_, i) => 32 * first + i).filter(
      (chunk) => plenty && (isAllFree || count === 1) && this.freeBits(chunk >> 5) & (1 << (chunk & 31)),
    );
    memory.store(HEADER, Header.BackedChunks, backed - chunks.length);
    for (const word of chunks.length > 0 ? words : [])
      memory.store(region.backedBitmap, word, memory.get(region.backedBitmap, word) & ~this.freeBits(word));
    latches.release(Latch.Heap);
    if (plenty && isAllFree)
      region.backing.release(chunks[0] * Size.ChunkBytes, chunks.length * Size.ChunkBytes);
    else for (const chunk of chunks) region.backing.release(chunk * Size.ChunkBytes, Size.ChunkBytes);
    latches.release(Latch.Growth);
    return plenty || count > 1;
  }

  /** The fixed part of the region has no bits set, but counts as used. */
  private isAllUsed(word: number): boolean {
    const fixed = this.region.firstChunk - word * 32;
    if (fixed >= 32) return true;
    return (this.memory.get(this.region.usedBitmap, word) | ~(-1 << Math.max(0, fixed))) === -1;
  }

  private freeBits(word: number): number {
    return this.memory.get(this.region.backedBitmap, word) & ~this.memory.get(this.region.usedBitmap, word);
  }

  /** Chunks kept for deletes, with storage behind them, so that a full store or disk can be emptied. */
  private reserve(): number {
    return Math.max(4, Math.min(64, this.memory.get(HEADER, Header.MaxChunks) >> 5));
  }

  private back(start: number, end: number): void {
    const { memory, region } = this;
    region.backing.reserve(start * Size.ChunkBytes, (end - start) * Size.ChunkBytes);
    const words = (end + 31) >> 5;
    if (words > memory.get(HEADER, Header.SearchTo)) memory.store(HEADER, Header.SearchTo, words);
    writeBits(memory, region.backedBitmap, start, end - start, true);
    this.recount();
  }

  /** The count may be too low after a death, never too high. */
  private recount(): void {
    const { memory } = this;
    const backed = countBits(memory, this.region.backedBitmap, memory.get(HEADER, Header.SearchTo));
    memory.store(HEADER, Header.BackedChunks, backed);
  }

  private fullError(count: number, limit: number): TandemError {
    return new TandemError(
      'FULL',
      `The store is full: it has no room for ${count * Size.ChunkBytes} more bytes within its size of ` +
        `${limit * Size.ChunkBytes} bytes. Delete data, end long readers (see stats()), or open it with a ` +
        'larger maxSize or buffer.',
    );
  }
}
