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

  /** Finishes a step that was committed, and forgets one that was not. */
  repair(): void {
    this.end = Slot.Journal;
    const length = this.memory.get(this.slot, Slot.JournalLength);
    if (length !== 0) this.apply(Slot.Journal + length);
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
