import { Chunks } from './chunks';
import { Garbage } from './garbage';
import { Heap } from './heap';
import { Journal } from './journal';
import { Latches } from './latches';
import { Slot, slotAt } from './layout';
import { type Memory, type Ref, wordIndex } from './memory';
import { Pins } from './pins';
import { Pools } from './pools';
import type { Region } from './region';

/** The means to act in the name of one slot: for its own thread, or for the one that recovers it. */
export class Participant {
  readonly region: Region;
  readonly memory: Memory;
  readonly index: number;
  readonly slot: Ref;
  readonly journal: Journal;
  readonly latches: Latches;
  readonly chunks: Chunks;
  readonly heap: Heap;
  readonly garbage: Garbage;
  readonly pins: Pins;
  /** The slot's holder word, for giving the slot up where no stack is left for a call. */
  readonly holderCell: Int32Array;
  /** True once the slot is given up or freed. Nothing may touch it then. */
  detached = false;
  private activity = 0;

  constructor(region: Region, index: number) {
    const { memory } = region;
    const slot = slotAt(index);
    this.region = region;
    this.memory = memory;
    this.index = index;
    this.slot = slot;
    this.journal = new Journal(memory, slot);
    this.latches = new Latches(region, index);
    this.chunks = new Chunks(region, slot, this.journal, this.latches);
    const pools = new Pools(memory, slot, this.journal, this.latches, this.chunks);
    this.heap = new Heap(memory, slot, this.journal, this.latches, pools);
    this.garbage = new Garbage(memory, slot, this.journal, this.latches);
    this.pins = new Pins(region, index);
    const holder = wordIndex(slot, Slot.Holder);
    this.holderCell = memory.words.subarray(holder, holder + 1);
    this.resume();
  }

  /** Takes up the slot's state, once this thread holds it. */
  resume(): void {
    this.activity = this.memory.get(this.slot, Slot.Activity);
  }

  get isBusy(): boolean {
    return (this.activity & 1) !== 0;
  }

  /** Brackets changes to shared structures, so that the checker can tell when it saw them at rest. */
  enter(): void {
    this.activity = (this.activity + 2) | 1;
    this.memory.set(this.slot, Slot.Activity, this.activity);
  }

  leave(): void {
    this.activity = (this.activity + 1) & ~1;
    this.memory.set(this.slot, Slot.Activity, this.activity);
  }
}
