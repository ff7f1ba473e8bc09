import { Kind } from '../region/blocks';
import { Size, Slot, slotAt } from '../region/layout';
import type { Memory, Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import { CATALOG } from '../table/catalog';
import { isLive } from '../table/versions';

/** Fields of a transaction's record in its participant's slot. */
export enum TransactionField {
  LastPage = 0,
  Length = 1,
  /** Changes whenever the transaction lets go of keys. Others wait on it. */
  Serial = 2,
  /** The low bits of its start time, made odd; 0 when no transaction is open. */
  Started = 3,
  Words = 4,
}

export enum LogPage {
  Previous = 2,
  Entries = 32,
  Units = 33,
}

export enum Entry {
  Descriptor = 0,
  Version = 1,
  Table = 2,
}

export function transactionField(index: number): number {
  return Slot.Transactions + index * TransactionField.Words;
}

/** An owner number names a transaction's record among all slots. */
export function ownerFor(slotIndex: number, index: number): number {
  return slotIndex * Size.Transactions + index;
}

export function slotIndexOf(owner: number): number {
  return Math.floor(owner / Size.Transactions);
}

export function serialOf(owner: number): { slot: Ref; field: number } {
  const field = transactionField(owner % Size.Transactions) + TransactionField.Serial;
  return { slot: slotAt(slotIndexOf(owner)), field };
}

/**
 * What one transaction has written, in order: pages of entries in the region, so that anyone can commit
 * or roll back for it. An entry is there before its claim, and owns its version until the end.
 */
export class LogBuffer {
  readonly index: number;
  readonly field: number;
  length = 0;
  private readonly participant: Participant;
  private readonly memory: Memory;
  private pages: Ref[] = [];

  constructor(participant: Participant, index: number) {
    this.participant = participant;
    this.memory = participant.memory;
    this.index = index;
    this.field = transactionField(index);
    this.reload();
  }

  /** Takes up what the region says, after an interruption or for a dead participant. */
  reload(): void {
    const { memory, field } = this;
    const { slot } = this.participant;
    const pages: Ref[] = [];
    let page = memory.get(slot, field + TransactionField.LastPage);
    for (; page !== 0; page = memory.get(page, LogPage.Previous)) pages.push(page);
    this.pages = pages.reverse();
    this.length = memory.get(slot, field + TransactionField.Length);
  }

  entry(position: number): Ref {
    return this.pages[position >> 5] + 1 + (position & 31);
  }

  /** Emptying or dropping a table counts as deleting. */
  onlyDeletes(): boolean {
    const { memory } = this;
    for (let position = 0; position < this.length; position++) {
      const entry = this.entry(position);
      if (memory.get(entry, Entry.Table) !== CATALOG && isLive(memory, memory.get(entry, Entry.Version)))
        return false;
    }
    return true;
  }

  /** Makes room for one more entry. */
  reserve(mayUseReserve: boolean): void {
    if (this.length === this.pages.length * LogPage.Entries) this.addPage(mayUseReserve);
  }

  /** Commits the open step with a new entry, which takes over the pending blocks. */
  commitAppend(descriptor: Ref, version: Ref, table: Ref): void {
    const { memory } = this;
    const entry = this.entry(this.length);
    memory.set(entry, Entry.Descriptor, descriptor);
    memory.set(entry, Entry.Version, version);
    memory.set(entry, Entry.Table, table);
    this.participant.heap.keep(0);
    this.commitLength(this.length + 1);
  }

  /** Commits the open step with a new length. */
  commitLength(length: number): void {
    const { journal, garbage, slot } = this.participant;
    journal.set(slot, this.field + TransactionField.Length, length);
    garbage.commit();
    this.length = length;
  }

  /** Frees the pages of an empty buffer, but for `kept`. */
  shrinkTo(kept: number): void {
    const { journal, heap, slot } = this.participant;
    while (this.pages.length > kept) {
      // A transaction that was rolled back to its start commits as a reader does, outside any bracket.
      this.participant.enter();
      const page = this.pages[this.pages.length - 1];
      journal.set(slot, this.field + TransactionField.LastPage, this.memory.get(page, LogPage.Previous));
      heap.commitFree(page);
      this.pages.pop();
    }
  }

  private addPage(mayUseReserve: boolean): void {
    const { journal, heap, slot } = this.participant;
    const mark = heap.pending;
    const page = mayUseReserve
      ? heap.allocateOrBorrow(Kind.LogPage, LogPage.Units)
      : heap.allocate(Kind.LogPage, LogPage.Units);
    this.memory.set(page, LogPage.Previous, this.pages.at(-1) ?? 0);
    journal.set(slot, this.field + TransactionField.LastPage, page);
    heap.keep(mark);
    journal.commit();
    this.pages.push(page);
  }
}
