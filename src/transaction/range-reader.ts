import type { Memory, Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import { type Bounds, Scanner } from '../table/scanner';
import { NO_OWNER, Table, visibleVersion } from '../table/versions';
import type { Engine } from './engine';
import type { Transaction } from './transaction';

/** The keys of a range that one view sees, with their versions. The caller keeps the view open. */
export class RangeReader {
  /** The version of the key that `next` returned. */
  version: Ref = 0;
  protected readonly memory: Memory;
  private readonly scanner: Scanner;
  private readonly view: number;
  private readonly owner: number;
  private readonly transaction: Transaction | undefined;
  private insertions: number;

  /** Within a transaction it also sees that one's writes, and what it passes is validated at the commit. */
  constructor(engine: Engine, table: Ref, bounds: Bounds, reverse: boolean, at: Transaction | number) {
    const transaction = typeof at === 'number' ? undefined : at;
    this.memory = engine.participant.memory;
    this.scanner = new Scanner(this.memory, engine.indexes.path, table, bounds, reverse);
    this.view = typeof at === 'number' ? at : at.view;
    this.owner = transaction?.claims.owner ?? NO_OWNER;
    this.transaction = transaction;
    this.insertions = transaction?.claims.insertions ?? 0;
    if (transaction?.validates) transaction.reads.addScan(this.scanner);
  }

  /** A hint: about this many keys will be read. */
  expect(count: number): void {
    this.scanner.wanted = count < 1024 ? count : 0;
  }

  /** The next key's descriptor, or 0 at the end. */
  next(): Ref {
    const { scanner, transaction } = this;
    if (transaction !== undefined && transaction.claims.insertions !== this.insertions) {
      this.insertions = transaction.claims.insertions;
      scanner.refresh();
    }
    for (let descriptor = scanner.next(); descriptor !== 0; descriptor = scanner.next()) {
      this.version = visibleVersion(this.memory, descriptor, this.view, this.owner);
      if (this.version !== 0) return descriptor;
    }
    return 0;
  }

  /** Passes up to `limit` keys, and returns how many there were. */
  skip(limit: number): number {
    let count = 0;
    while (count < limit && this.next() !== 0) count++;
    return count;
  }
}

/** A table's committed count at a view, or -1 if a later commit has changed it. */
export function storedCount({ memory }: Participant, table: Ref, view: number): number {
  const count = memory.load(table, Table.Count);
  return memory.getNumber(table, Table.CountStamp) <= view ? count : -1;
}
