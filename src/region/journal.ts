import { Block } from './blocks';
import { Slot } from './layout';
import type { Memory, Ref } from './memory';

/**
 * Makes several writes one step: a death leaves all of them or none.
 *
 * The writes are listed in the slot, the list's length is written, they are made, and the length is
 * cleared. Recovery makes them again if it finds a length. That is right as long as:
 * 1. every word in a step is private to the slot or guarded by a latch that the slot holds;
 * 2. the latch is released only after the step.
 * Until `commit`, reads still see the old values.
 */
export class Journal {
  private readonly memory: Memory;
  private readonly slot: Ref;
  private end: number = Slot.Journal;

  constructor(memory: Memory, slot: Ref) {
    this.memory = memory;
    this.slot = slot;
  }

  set(ref: Ref, field: number, value: number): void {
    const { memory, slot, end } = this;
    memory.set(slot, end, ref);
    memory.set(slot, end + 1, field);
    memory.set(slot, end + 2, value);
    this.end = end + 3;
  }

  /** As `set`, with an atomic write: for words that others read without the latch. */
  publish(ref: Ref, field: number, value: number): void {
    this.set(ref, ~field, value);
  }

  commit(): void {
    const end = this.end;
    this.end = Slot.Journal;
    this.memory.set(this.slot, Slot.JournalLength, end - Slot.Journal);
    this.apply(end);
  }

  /**
   * The commonest step, in a short form: the first block of one of the slot's lists goes to the front of another and
   * gets a new tag, and a counter gets a new value. No other step may be open.
   */
  move(from: number, to: number, tag: number, counter: number, count: number): void {
    const { memory, slot } = this;
    const block = memory.get(slot, from);
    memory.set(slot, Slot.MoveFields, from | (to << 8) | (counter << 16));
    memory.set(slot, Slot.MoveTag, tag);
    memory.set(slot, Slot.MoveCount, count);
    memory.set(slot, Slot.Moving, block);
    memory.set(slot, from, memory.get(block, Block.Link));
    this.finishMove(block, to, tag, counter, count);
  }

  /** Finishes a step that was committed, and forgets one that was not. */
  repair(): void {
    this.end = Slot.Journal;
    const length = this.memory.get(this.slot, Slot.JournalLength);
    if (length !== 0) this.apply(Slot.Journal + length);
    this.repairMove();
  }

  private repairMove(): void {
    const { memory, slot } = this;
    const block = memory.get(slot, Slot.Moving);
    if (block === 0) return;
    const fields = memory.get(slot, Slot.MoveFields);
    const [from, to, counter] = [fields & 255, (fields >> 8) & 255, fields >> 16];
    // Its link changes only after it has left the first list.
    if (memory.get(slot, from) === block) memory.set(slot, from, memory.get(block, Block.Link));
    this.finishMove(block, to, memory.get(slot, Slot.MoveTag), counter, memory.get(slot, Slot.MoveCount));
  }

  private finishMove(block: Ref, to: number, tag: number, counter: number, count: number): void {
    const { memory, slot } = this;
    const next = memory.get(slot, to);
    if (next !== block) memory.set(block, Block.Link, next);
    memory.set(block, Block.Tag, tag);
    memory.set(slot, to, block);
    memory.set(slot, counter, count);
    memory.set(slot, Slot.Moving, 0);
  }

  private apply(end: number): void {
    const { memory, slot } = this;
    for (let entry = Slot.Journal; entry < end; entry += 3) {
      const ref = memory.get(slot, entry);
      const field = memory.get(slot, entry + 1);
      const value = memory.get(slot, entry + 2);
      if (field >= 0) memory.set(ref, field, value);
      else memory.store(ref, ~field, value);
    }
    memory.set(slot, Slot.JournalLength, 0);
  }
}
