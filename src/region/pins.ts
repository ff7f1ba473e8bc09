import { HEADER, Header, Slot, slotAt } from './layout';
import type { Memory, Ref } from './memory';
import type { Region } from './region';
import { slotsInUse } from './slots';

/** In `Slot.Pinned`: the pin's version is that of an open view, and not one left from an earlier view. */
const EXACT_PIN = 2;
/** A further bit there: the participant is taking over a view, and meanwhile nothing may be freed. */
const ADOPTING = 4;

/** The oldest view that a slot certainly has open, or Infinity. */
export function exactPin(memory: Memory, slot: Ref): number {
  const exact = (memory.load(slot, Slot.Pinned) & EXACT_PIN) !== 0;
  return exact ? memory.getNumber(slot, Slot.PinnedVersion) : Number.POSITIVE_INFINITY;
}

/** The oldest view that is certainly open. All that it can see is still in memory. */
export function oldestOpenView({ memory, slotCount }: Region): number {
  let oldest = Number.POSITIVE_INFINITY;
  for (let index = 0; index < slotCount; index++) oldest = Math.min(oldest, exactPin(memory, slotAt(index)));
  return oldest;
}

/**
 * A participant's open views. The slot shows one pin, at or below the oldest of them. While it stands,
 * nothing that was retired since that version is freed.
 *
 * The pin goes up before the view is read, with the version of an earlier view. So a collector either
 * sees a pin that is low enough, or had sealed its garbage before the view was taken.
 */
export class Pins {
  /** The slot with the lowest pin at the last `horizon`, or -1. */
  oldestSlot = -1;
  private readonly region: Region;
  private readonly memory: Memory;
  private readonly index: number;
  private readonly slot: Ref;
  /** Ascending. */
  private views = new Float64Array(8);
  private count = 0;

  constructor(region: Region, index: number) {
    this.region = region;
    this.memory = region.memory;
    this.index = index;
    this.slot = slotAt(index);
  }

  /** Takes a view for one engine call, until `release`. If that is missed, the next call makes up for it. */
  hold(): number {
    if (this.count > 0) return this.region.published();
    this.memory.store(this.slot, Slot.Pinned, 1);
    const view = this.region.published();
    this.memory.setNumber(this.slot, Slot.PinnedVersion, view);
    return view;
  }

  release(): void {
    if (this.count === 0) this.memory.store(this.slot, Slot.Pinned, 0);
  }

  /** Takes a view that lasts until `close`. */
  open(): number {
    if (this.count === this.views.length) this.grow();
    const view = this.hold();
    this.views[this.count++] = view;
    this.memory.set(this.slot, Slot.Pinned, EXACT_PIN);
    return view;
  }

  /**
   * As `open`, for an older view that another participant has open. Returns false unless `isHeld` says that it
   * still has. A scan of the pins that ends before the count rises has seen the other's pin, and one that starts
   * later sees this one. One in between might miss both, so `horizon` makes it again.
   */
  adopt(view: number, isHeld: () => boolean): boolean {
    const { memory, slot } = this;
    if (this.count === this.views.length) this.grow();
    memory.store(slot, Slot.Pinned, this.count > 0 ? EXACT_PIN | ADOPTING : ADOPTING);
    memory.add(HEADER, Header.Adoptions, 1);
    const held = isHeld();
    if (held) {
      this.views[this.count++] = view;
      this.views.subarray(0, this.count).sort();
      memory.setNumber(slot, Slot.PinnedVersion, this.views[0]);
    }
    memory.store(slot, Slot.Pinned, this.count > 0 ? EXACT_PIN : 0);
    return held;
  }

  close(view: number): void {
    if (this.count > 1) this.remove(view);
    else this.clear();
  }

  clear(): void {
    this.count = 0;
    this.memory.store(this.slot, Slot.Pinned, 0);
  }

  /** Garbage that was sealed before this call, below the result, is ripe. A `hold` of its own is left out. */
  horizon(): number {
    for (;;) {
      const adoptions = this.memory.load(HEADER, Header.Adoptions);
      const horizon = this.lowestPin();
      if (this.memory.load(HEADER, Header.Adoptions) === adoptions) return horizon;
    }
  }

  private lowestPin(): number {
    const { memory } = this;
    let horizon = this.count > 0 ? this.views[0] : Number.POSITIVE_INFINITY;
    this.oldestSlot = this.count > 0 ? this.index : -1;
    for (let index = slotsInUse(this.region) - 1; index >= 0; index--) {
      const slot = slotAt(index);
      const pinned = index === this.index ? 0 : memory.load(slot, Slot.Pinned);
      if (pinned === 0) continue;
      const version = pinned & ADOPTING ? 0 : memory.getNumber(slot, Slot.PinnedVersion);
      if (version >= horizon) continue;
      horizon = version;
      this.oldestSlot = index;
    }
    return horizon;
  }

  private remove(view: number): void {
    const { views, count } = this;
    const position = views[count - 1] === view ? count - 1 : views.indexOf(view);
    if (position === 0) {
      // The closed view's reads must be over before the pin rises, which takes a full fence.
      this.memory.add(this.slot, Slot.Pinned, 0);
      this.memory.setNumber(this.slot, Slot.PinnedVersion, views[1]);
    }
    // Last, so that closing again after a stack overflow cannot close another view.
    if (position < count - 1) views.copyWithin(position, position + 1, count);
    this.count = count - 1;
  }

  private grow(): void {
    const views = new Float64Array(this.count * 2);
    views.set(this.views);
    this.views = views;
  }
}
