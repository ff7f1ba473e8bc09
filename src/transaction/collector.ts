import { hasCode } from '../errors';
import { Kind, kindOf } from '../region/blocks';
import { Slot, structureLatch } from '../region/layout';
import type { Memory, Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import { demolishPiece } from '../table/demolition';
import type { Indexes } from '../table/indexes';
import { KeyBlock } from '../table/keys';
import { Table, Tombstone, Version } from '../table/versions';
import { repair } from './repair';

/** The weight of retired blocks at which a participant collects. */
export const COLLECTION_DUE = 64;

/** Frees ripe garbage, removes deleted keys and takes dropped tables apart, within a budget. */
export class Collector {
  /** The version of another's pin that kept the last call from freeing its sealed list, or -1. */
  heldBackAt = -1;
  private readonly participant: Participant;
  private readonly memory: Memory;
  private readonly indexes: Indexes;
  private budget = 0;
  /** Blocks freed by the current call. */
  private freed = 0;

  constructor(participant: Participant, indexes: Indexes) {
    this.participant = participant;
    this.memory = participant.memory;
    this.indexes = indexes;
  }

  /** Whether there is garbage that waits for any participant. */
  get hasBacklog(): boolean {
    return this.participant.garbage.findShared(Number.POSITIVE_INFINITY) >= 0;
  }

  /** Returns how many blocks it freed. It keeps to itself at most one small list that is not yet ripe. */
  collect(budget: number): number {
    const { garbage, pins, heap, region, index } = this.participant;
    this.budget = budget;
    this.freed = 0;
    pins.hold();
    let horizon = pins.horizon();
    const isHeldBack = garbage.sealed !== 0 && garbage.sealedAt >= horizon && pins.oldestSlot !== index;
    this.heldBackAt = isHeldBack ? horizon : -1;
    if (!this.freeSealed(horizon)) this.shareSealed();
    while (this.budget > 0) {
      const batch = garbage.findShared(horizon);
      if (batch < 0) break;
      garbage.adopt(batch);
      horizon = pins.horizon();
      if (!this.freeSealed(horizon)) this.shareSealed();
    }
    // Freeing retires more blocks, when it removes keys and tables.
    for (let freedBefore = -1; garbage.hasRetired && this.freed > freedBefore; ) {
      const heavy = garbage.weight > 4 * COLLECTION_DUE;
      freedBefore = this.freed;
      garbage.seal(region.published());
      if (this.freeSealed(pins.horizon())) continue;
      if (heavy) this.shareSealed();
      break;
    }
    pins.release();
    if (heap.hasSurplus) heap.trim(false);
    return this.freed;
  }

  private shareSealed(): void {
    const { garbage, pins, region } = this.participant;
    garbage.share();
    // A dead reader would hold garbage back for ever, and nobody waits for a reader.
    if (pins.oldestSlot >= 0) region.rescue(pins.oldestSlot);
  }

  /** Returns whether the sealed list is empty now. */
  private freeSealed(horizon: number): boolean {
    const { garbage, heap } = this.participant;
    if (garbage.sealed === 0) return true;
    if (garbage.sealedAt >= horizon) return false;
    for (let block = garbage.sealed; block !== 0; block = garbage.sealed) {
      if (this.budget <= 0) return false;
      const kind = kindOf(this.memory, block);
      if (kind === Kind.Version && this.memory.get(block, Version.Length) < 0) this.settleTombstone(block);
      else if (kind === Kind.Table) this.demolish(block);
      else this.free();
      if (heap.hasSurplus) heap.trim(false);
    }
    return true;
  }

  /** Frees the first block of the sealed list. */
  private free(): void {
    this.budget -= 1 + (this.participant.heap.freeFirst(Slot.Sealed) >> 6);
    this.freed++;
  }

  private demolish(table: Ref): void {
    const { latches, garbage } = this.participant;
    const weight = garbage.weight;
    latches.acquire(structureLatch(table));
    const unfinished = demolishPiece(this.participant, table);
    latches.release(structureLatch(table));
    this.budget -= garbage.weight - weight;
    if (unfinished) this.freed++;
    else this.free();
  }

  private settleTombstone(tombstone: Ref): void {
    const { memory } = this;
    const { garbage, journal, latches } = this.participant;
    if (memory.get(tombstone, Version.Length) === Tombstone.Spent) {
      this.free();
      return;
    }
    this.budget--;
    const table = memory.get(tombstone, Version.Table);
    latches.acquire(structureLatch(table));
    // Only a standing tombstone vouches for its descriptor and table.
    const standing = memory.load(tombstone, Version.Length) === Tombstone.Standing;
    const removed = standing && this.stageRemoval(table, tombstone);
    // Readers may be on it now, so it waits for another round in any case.
    if (removed || !standing) {
      journal.set(tombstone, Version.Length, Tombstone.Spent);
      this.freed++;
    }
    garbage.postpone();
    garbage.commit();
    if (removed) this.shrink(table);
    else latches.release(structureLatch(table));
  }

  private stageRemoval(table: Ref, tombstone: Ref): boolean {
    const { memory } = this;
    const { journal, slot } = this.participant;
    if (memory.get(table, Table.Demolished) !== 0) return false;
    const descriptor = memory.get(tombstone, Version.Descriptor);
    memory.set(slot, Slot.Removing, tombstone);
    journal.set(slot, Slot.Removing, 0);
    if (!memory.swap(descriptor, KeyBlock.Head, tombstone, 0)) return false;
    this.indexes.stageRemoval(table, descriptor);
    return true;
  }

  /** Releases the structure latch. Merging needs memory, and can wait for a later removal if there is none. */
  private shrink(table: Ref): void {
    try {
      this.indexes.shrink(table);
    } catch (error) {
      if (!hasCode(error, 'FULL') && !hasCode(error, 'IO')) throw error;
      repair(this.participant);
      return;
    }
    this.participant.latches.release(structureLatch(table));
  }
}
