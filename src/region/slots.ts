// Who holds which slot. A slot's `Holder` word is the identity of the thread that answers for it:
// its participant, or the one that is recovering it. Every hand-over is one compare-and-swap.

import { threadId } from 'node:worker_threads';
import { HEADER, Header, Slot, slotAt } from './layout';
import type { Region } from './region';

export enum Holder {
  Free = 0,
  /** Its thread gave it up, or is known to be dead. */
  Abandoned = -1,
}

/** No slot from this index on was ever taken. */
export function slotsInUse(region: Region): number {
  return region.memory.load(HEADER, Header.SlotsInUse);
}

export function holderOf(region: Region, index: number): number {
  return region.memory.load(slotAt(index), Slot.Holder);
}

/** Differs between regions, and each time that the slot is taken, even by the same thread. */
export function tenancyOf(region: Region, index: number): number {
  return region.seed ^ region.memory.load(slotAt(index), Slot.Tenants);
}

/** Returns the index of the slot taken, or -1 when all are held. */
export function takeFreeSlot(region: Region, internal: boolean): number {
  const { memory } = region;
  for (let index = 0; index < region.slotCount; index++) {
    if (holderOf(region, index) !== Holder.Free) continue;
    // Raised first, so that no scan misses a slot whose taker died at once.
    memory.swap(HEADER, Header.SlotsInUse, index, index + 1);
    const slot = slotAt(index);
    if (!memory.swap(slot, Slot.Holder, Holder.Free, region.presence.identity)) continue;
    try {
      memory.add(slot, Slot.Tenants, 1);
      memory.set(slot, Slot.RescuerProcess, 0);
      memory.set(slot, Slot.Process, process.pid);
      memory.set(slot, Slot.Thread, threadId);
      memory.set(slot, Slot.Internal, internal ? 1 : 0);
      return index;
    } catch (error) {
      // No call may come first: the error is a stack overflow.
      Atomics.store(memory.words, slot * 4 + Slot.Holder, Holder.Abandoned);
      throw error;
    }
  }
  return -1;
}

export function isDead(region: Region, holder: number): boolean {
  if (holder === Holder.Free || holder === region.presence.identity) return false;
  return holder === Holder.Abandoned || !region.presence.isAlive(holder);
}

export function abandonSlotsOf(region: Region, identity: number): void {
  for (let index = slotsInUse(region) - 1; index >= 0; index--) {
    region.memory.swap(slotAt(index), Slot.Holder, identity, Holder.Abandoned);
  }
}

/** So that a timeout names the thread that is slow, and not only the dead one. */
export function signAsRescuer({ memory }: Region, index: number): void {
  memory.set(slotAt(index), Slot.RescuerThread, threadId);
  memory.set(slotAt(index), Slot.RescuerProcess, process.pid);
}

export function freeSlot(region: Region, index: number): void {
  region.memory.store(slotAt(index), Slot.Holder, Holder.Free);
}

export function describeSlot(region: Region, index: number): string {
  const slot = slotAt(index);
  const { memory } = region;
  const own = `participant ${index} (process ${memory.get(slot, Slot.Process)}, thread ${memory.get(slot, Slot.Thread)})`;
  const rescuer = memory.get(slot, Slot.RescuerProcess);
  if (rescuer === 0) return own;
  return `process ${rescuer}, thread ${memory.get(slot, Slot.RescuerThread)}, in the place of the dead ${own}`;
}
