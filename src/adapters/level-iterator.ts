import { AbstractIterator } from 'abstract-level';
import type { Range, Snapshot, Table } from '../index';

export interface LevelRange {
  gt?: Buffer;
  gte?: Buffer;
  lt?: Buffer;
  lte?: Buffer;
  reverse: boolean;
  /** -1 for none. */
  limit: number;
  keys?: boolean;
  values?: boolean;
}

type Entry = [Buffer | undefined, Buffer | undefined];

/** In Level, `gte` and `lte` take the place of `gt` and `lt`. The limit is left out. */
export function rangeFor({ gt, gte, lt, lte, reverse }: LevelRange): Range<Buffer> {
  return { ...(gte ? { gte } : { gt }), ...(lte ? { lte } : { lt }), reverse };
}

function contains({ gt, gte, lt, lte }: Range<Buffer>, key: Buffer): boolean {
  return (
    (!gt || key.compare(gt) > 0) &&
    (!gte || key.compare(gte) >= 0) &&
    (!lt || key.compare(lt) < 0) &&
    (!lte || key.compare(lte) <= 0)
  );
}

/** Reads a snapshot's table. abstract-level counts up to the limit itself. */
export class LevelIterator extends AbstractIterator<object, Buffer, Buffer> {
  readonly #table: Table<Buffer, Buffer>;
  readonly #range: Range<Buffer>;
  readonly #ownSnapshot: Snapshot | undefined;
  readonly #wantsKeys: boolean;
  readonly #wantsValues: boolean;
  /** What is left to read, as of the last seek. */
  #rest: Range<Buffer> | undefined;
  #items: Iterator<Buffer | Entry> | undefined;

  constructor(
    db: object,
    options: LevelRange,
    table: Table<Buffer, Buffer>,
    ownSnapshot: Snapshot | undefined,
  ) {
    super(db, options);
    this.#table = table;
    this.#range = rangeFor(options);
    this.#ownSnapshot = ownSnapshot;
    this.#wantsKeys = options.keys !== false;
    this.#wantsValues = options.values !== false;
    this.#rest = this.#range;
  }

  async _next(): Promise<Entry | undefined> {
    return this.#step();
  }

  async _nextv(size: number): Promise<Entry[]> {
    const entries: Entry[] = [];
    while (entries.length < size) {
      const entry = this.#step();
      if (entry === undefined) break;
      entries.push(entry);
    }
    return entries;
  }

  /** A target outside the range ends the iterator, until the next seek. */
  _seek(target: Buffer): void {
    const range = this.#range;
    this.#rest = contains(range, target) ? { ...range, [range.reverse ? 'lte' : 'gte']: target } : undefined;
    this.#items = undefined;
  }

  async _close(): Promise<void> {
    this.#ownSnapshot?.close();
  }

  #step(): Entry | undefined {
    if (this.#rest === undefined) return undefined;
    // Not before the first read: abstract-level reports a closed snapshot there, with its own code.
    this.#items ??= this.#wantsValues ? this.#table.range(this.#rest) : this.#table.keys(this.#rest);
    const item = this.#items.next().value as Buffer | Entry | undefined;
    if (item === undefined) return undefined;
    const entry: Entry = Array.isArray(item) ? item : [item, undefined];
    if (!this.#wantsKeys) entry[0] = undefined;
    return entry;
  }
}
