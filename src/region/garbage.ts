import { Block, unitsOf } from './blocks';
import type { Journal } from './journal';
import type { Latches } from './latches';
import { HEADER, Header, Latch, Size, Slot } from './layout';
import type { Memory, Ref } from './memory';

/** Fields of a batch in the header. */
export enum Batch {
  First = 0,
  Last = 1,
  SealedAt = 2,
  Words = 4,
}

export function batchField(index: number): number {
  return Header.GarbageBatches + index * Batch.Words;
}

/**
 * Blocks that are out of every structure, but that a reader may still be looking at.
 *
 * They are chained through their own link words, so retiring needs no memory and cannot fail.
 * A block goes on the slot's retired list. That list is *sealed* with the max commit version, and is
 * *ripe* once every pin is above that version. A sealed list that cannot be freed now goes to the
 * header's batches, under the heap latch, where any participant finds it.
 */
export class Garbage {
  /** Roughly the work in the retired list: one for each block, and one more for each KiB. */
  weight = 0;
  private readonly memory: Memory;
  private readonly slot: Ref;
  private readonly journal: Journal;
  private readonly latches: Latches;
  private staged: Ref = 0;

  constructor(memory: Memory, slot: Ref, journal: Journal, latches: Latches) {
    this.memory = memory;
    this.slot = slot;
    this.journal = journal;
    this.latches = latches;
  }

  /** The first block of the sealed list. */
  get sealed(): Ref {
    return this.memory.get(this.slot, Slot.Sealed);
  }

  get sealedAt(): number {
    return this.memory.getNumber(this.slot, Slot.SealedAt);
  }

  get hasRetired(): boolean {
    return this.memory.get(this.slot, Slot.Retired) !== 0;
  }

  /** Retires a block with the next `commit`. Its link word is unused so far, so it needs no journal. */
  retire(block: Ref): void {
    this.memory.set(block, Block.Link, this.push(block));
  }

  /** Moves the first sealed block back to the retired list with the next `commit`. */
  postpone(): void {
    const block = this.sealed;
    this.journal.set(this.slot, Slot.Sealed, this.memory.get(block, Block.Link));
    this.journal.set(block, Block.Link, this.push(block));
  }

  /** Commits the open step together with the blocks retired for it. */
  commit(): void {
    if (this.staged !== 0) this.journal.set(this.slot, Slot.Retired, this.staged);
    this.staged = 0;
    this.journal.commit();
  }

  repair(): void {
    this.staged = 0;
  }

  /** Turns the retired list into the sealed list, which must be empty. */
  seal(published: number): void {
    const { memory, slot } = this;
    this.journal.set(slot, Slot.Retired, 0);
    this.commitSealed(memory.get(slot, Slot.Retired), memory.get(slot, Slot.RetiredLast), published);
    this.weight = 0;
  }

  /** Hands the sealed list to all. With no batch free, it joins the newest and ripens with that. */
  share(): void {
    const { memory, journal, slot } = this;
    if (this.sealed === 0) return;
    this.latches.acquire(Latch.Heap);
    let batch = batchField(0);
    for (let index = 1; index < Size.GarbageBatches && this.firstOf(batch) !== 0; index++) {
      const other = batchField(index);
      if (this.firstOf(other) === 0 || this.sealOf(other) > this.sealOf(batch)) batch = other;
    }
    const first = this.firstOf(batch);
    const last = memory.get(slot, Slot.SealedLast);
    // Outside the step, but harmless alone: a later seal only delays the batch.
    const sealedAt = first === 0 ? this.sealedAt : Math.max(this.sealedAt, this.sealOf(batch));
    memory.setNumber(HEADER, batch + Batch.SealedAt, sealedAt);
    if (first === 0) journal.set(HEADER, batch + Batch.Last, last);
    else journal.set(last, Block.Link, first);
    journal.set(HEADER, batch + Batch.First, this.sealed);
    journal.set(slot, Slot.Sealed, 0);
    journal.commit();
    this.latches.release(Latch.Heap);
  }

  /** A hint, from plain reads: a shared batch sealed below `horizon`, or -1. */
  findShared(horizon: number): number {
    for (let index = 0; index < Size.GarbageBatches; index++) {
      const batch = batchField(index);
      if (this.firstOf(batch) !== 0 && this.sealOf(batch) < horizon) return batch;
    }
    return -1;
  }

  /** Makes a shared batch the sealed list, which must be empty. */
  adopt(batch: number): void {
    this.latches.acquire(Latch.Heap);
    this.journal.set(HEADER, batch + Batch.First, 0);
    this.commitSealed(this.firstOf(batch), this.memory.get(HEADER, batch + Batch.Last), this.sealOf(batch));
    this.latches.release(Latch.Heap);
  }

  private commitSealed(first: Ref, last: Ref, sealedAt: number): void {
    const { memory, slot } = this;
    memory.setNumber(slot, Slot.SealedAt, sealedAt);
    memory.set(slot, Slot.SealedLast, last);
    this.journal.set(slot, Slot.Sealed, first);
    this.journal.commit();
  }

  /** Returns the block that `block` is to link to. */
  private push(block: Ref): Ref {
    const { memory, slot } = this;
    const next = this.staged !== 0 ? this.staged : memory.get(slot, Slot.Retired);
    if (next === 0) memory.set(slot, Slot.RetiredLast, block);
    this.staged = block;
    this.weight += 1 + (unitsOf(memory, block) >> 6);
    return next;
  }

  private firstOf(batch: number): Ref {
    return this.memory.get(HEADER, batch + Batch.First);
  }

  private sealOf(batch: number): number {
    return this.memory.getNumber(HEADER, batch + Batch.SealedAt);
  }
}
