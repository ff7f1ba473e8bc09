import { hasCode } from '../errors';
import {
  Block,
  blocksPerChunk,
  ChunkUnits,
  CLASS_FOR_UNITS,
  CLASS_UNITS,
  Kind,
  kindOf,
  SizeClass,
  sizeClassOf,
  tagFor,
  unitsOf,
} from './blocks';
import type { Journal } from './journal';
import type { Latches } from './latches';
import { Latch, Slot } from './layout';
import type { Memory, Ref } from './memory';
import type { Pools } from './pools';

/** How many free blocks of each class a participant may keep for itself. */
const STOCK_LIMITS = Int32Array.from({ length: SizeClass.Count }, (_, sizeClass) =>
  sizeClass >= SizeClass.ReserveSmall ? 0 : 2 * blocksPerChunk(sizeClass),
);

/**
 * A participant's allocator. It works on private free lists in the slot, without atomics.
 *
 * A new block is *pending*: it is on the slot's pending list until the step that links it into a
 * structure takes it off. What a death or an error leaves pending is freed, so nothing leaks.
 * Freeing never waits, whoever allocated the block; `trim` hands the surplus back to all.
 */
export class Heap {
  hasSurplus = false;
  private readonly memory: Memory;
  private readonly slot: Ref;
  private readonly journal: Journal;
  private readonly latches: Latches;
  private readonly pools: Pools;
  /** Lengths of the private lists. They only decide when to trim, so they need not be exact. */
  private readonly stock = new Int32Array(SizeClass.Count);

  constructor(memory: Memory, slot: Ref, journal: Journal, latches: Latches, pools: Pools) {
    this.memory = memory;
    this.slot = slot;
    this.journal = journal;
    this.latches = latches;
    this.pools = pools;
  }

  /** The top of the pending list: a mark below which `keep` leaves blocks pending. */
  get pending(): Ref {
    return this.memory.get(this.slot, Slot.Pending);
  }

  allocate(kind: Kind, units: number, extra = 0): Ref {
    if (units <= ChunkUnits.Body) return this.take(kind, CLASS_FOR_UNITS[units], extra);
    this.pools.takeRun(units);
    this.stock[SizeClass.Run]++;
    return this.take(kind, SizeClass.Run, extra);
  }

  /** For the few small blocks that deleting needs: in a full store they come from the reserve. */
  allocateOrBorrow(kind: Kind, units: number): Ref {
    try {
      return this.allocate(kind, units);
    } catch (error) {
      const reserveClass =
        units <= CLASS_UNITS[SizeClass.ReserveSmall] ? SizeClass.ReserveSmall : SizeClass.ReservePage;
      if (units > CLASS_UNITS[reserveClass] || !(hasCode(error, 'FULL') || hasCode(error, 'IO'))) throw error;
      this.latches.releaseHeld([Latch.Growth]);
      return this.take(kind, reserveClass, 0);
    }
  }

  /** Adds to the open step: the blocks allocated since `mark` now belong to a structure. */
  keep(mark: Ref): void {
    this.journal.set(this.slot, Slot.Pending, mark);
  }

  /** Commits the open step, which must take `block` off whatever held it, and frees the block with it. */
  commitFree(block: Ref): void {
    const { memory, journal, slot } = this;
    const sizeClass = sizeClassOf(memory, block);
    const counter = Slot.UnitsByKind + kindOf(memory, block);
    journal.set(block, Block.Link, memory.get(slot, Slot.FreeLists + sizeClass));
    journal.set(block, Block.Tag, tagFor(Kind.Free, sizeClass, 0));
    journal.set(slot, Slot.FreeLists + sizeClass, block);
    journal.set(slot, counter, (memory.get(slot, counter) - unitsOf(memory, block)) | 0);
    journal.commit();
    if (++this.stock[sizeClass] > STOCK_LIMITS[sizeClass]) this.hasSurplus = true;
  }

  /** Frees the first block of the slot's pending or sealed list. Returns its size in units. */
  freeFirst(list: Slot.Pending | Slot.Sealed): number {
    const { memory, slot } = this;
    const block = memory.get(slot, list);
    const sizeClass = sizeClassOf(memory, block);
    const counter = Slot.UnitsByKind + kindOf(memory, block);
    const units = unitsOf(memory, block);
    const tag = tagFor(Kind.Free, sizeClass, 0);
    this.journal.move(
      list,
      Slot.FreeLists + sizeClass,
      tag,
      counter,
      (memory.get(slot, counter) - units) | 0,
    );
    if (++this.stock[sizeClass] > STOCK_LIMITS[sizeClass]) this.hasSurplus = true;
    return units;
  }

  freePending(): void {
    while (this.pending !== 0) this.freeFirst(Slot.Pending);
  }

  /** Hands back the lists that have grown too long, or all of them. */
  trim(everything: boolean): void {
    for (let sizeClass = 0; sizeClass < SizeClass.Count; sizeClass++) {
      if (!everything && this.stock[sizeClass] <= STOCK_LIMITS[sizeClass]) continue;
      this.pools.drain(sizeClass);
      this.stock[sizeClass] = 0;
    }
    this.hasSurplus = false;
  }

  private take(kind: Kind, sizeClass: number, extra: number): Ref {
    const { memory, journal, slot } = this;
    const list = Slot.FreeLists + sizeClass;
    if (memory.get(slot, list) === 0) this.stock[sizeClass] = this.pools.refill(sizeClass);
    const block = memory.get(slot, list);
    const counter = Slot.UnitsByKind + kind;
    const count = (memory.get(slot, counter) + unitsOf(memory, block)) | 0;
    journal.move(list, Slot.Pending, tagFor(kind, sizeClass, extra), counter, count);
    this.stock[sizeClass]--;
    return block;
  }
}
