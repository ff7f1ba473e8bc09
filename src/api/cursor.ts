import { ByteBuffer } from '../codec/byte-buffer';
import type { Key } from '../codec/keys';
import { TandemError } from '../errors';
import { ALL_KEYS, type Bounds, successor } from '../table/scanner';
import { appearAs } from './appearance';
import { invalidArgument, show } from './options';
import { boundsOf, type KeyRange, overlap } from './range';
import { entryAtEnd } from './range-iterator';
import { inTransaction, put } from './records/atomic';
import type { Table } from './table';
import { KEEP_EXPIRY } from './table-core';

const RELATIONS = ['gte', 'gt', 'lte', 'lt'];
const scratch = new ByteBuffer();

/**
 * A place in a table. It remembers a key and holds nothing in the store, so it may stay open for any time.
 * Each call sees the table as any other call would at that moment. Moves return the entry that they reach.
 */
export class Cursor<K = Key, V = unknown> {
  private readonly table: Table<K, V>;
  private readonly bounds: Bounds;
  /** The encoded key, since the caller may alter a decoded one. */
  private position: Buffer | undefined = undefined;
  private hasMoved = false;
  private closed = false;

  /** @internal */
  constructor(table: Table<K, V>, range: KeyRange<K> | undefined) {
    table.handle.assertOpen();
    this.table = table;
    this.bounds = boundsOf(table.core.keys, range);
  }

  /** The key that the cursor is on, even if that has been deleted since. */
  get key(): K | undefined {
    const { position } = this;
    return position && (this.table.core.keys.decode(position, 0, position.length) as K);
  }

  first(): [K, V] | undefined {
    return this.move(ALL_KEYS, false);
  }

  last(): [K, V] | undefined {
    return this.move(ALL_KEYS, true);
  }

  /** Goes to the nearest key that is at or above `key` (the default), above it, at or below it, or below it. */
  seek(key: K, relation: 'gte' | 'gt' | 'lte' | 'lt' = 'gte'): [K, V] | undefined {
    if (key === undefined)
      throw invalidArgument('seek() needs a key. To go to an end, use first() or last().');
    if (!RELATIONS.includes(relation))
      throw invalidArgument(`The relation is ${show(relation)}. Use one of '${RELATIONS.join("', '")}'.`);
    return this.move(boundsOf(this.table.core.keys, { [relation]: key }), relation.startsWith('lt'));
  }

  /** On a new cursor it is `first`. Once a move has found nothing, it finds nothing until the cursor is placed. */
  next(): [K, V] | undefined {
    const { position } = this;
    if (position !== undefined) return this.move({ low: successor(position), high: undefined }, false);
    return this.isNew() ? this.first() : undefined;
  }

  /** The mirror image of `next`. */
  previous(): [K, V] | undefined {
    const { position } = this;
    if (position !== undefined) return this.move({ low: ALL_KEYS.low, high: position }, true);
    return this.isNew() ? this.last() : undefined;
  }

  /** The entry as it is now, or `undefined` if its key is gone. */
  get(): [K, V] | undefined {
    return this.onKey(undefined, (table, key) => {
      const value = table.get(key);
      return value === undefined ? undefined : [key, value];
    });
  }

  /** Replaces the value. Returns false, and writes nothing, if the key is gone. */
  set(value: V): boolean {
    return this.onKey(false, (table, key) =>
      inTransaction(table, () => {
        if (!table.has(key)) return false;
        put(table, key, value, KEEP_EXPIRY);
        return true;
      }),
    );
  }

  /** Returns whether the key was there. The cursor stays, so `next` goes to the key after it. */
  delete(): boolean {
    return this.onKey(false, (table, key) => table.delete(key));
  }

  close(): void {
    this.closed = true;
    this.position = undefined;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  protected reach(bounds: Bounds, backwards: boolean): [K, V] | undefined {
    return entryAtEnd(this.table, bounds, backwards);
  }

  /** @internal */
  protected tableOf(_key: K): Table<K, V> {
    return this.table;
  }

  private assertOpen(): void {
    this.table.handle.assertOpen();
    if (this.closed) throw new TandemError('CLOSED', 'The cursor is closed. Call cursor() for another.');
  }

  private isNew(): boolean {
    this.assertOpen();
    return !this.hasMoved;
  }

  private onKey<Result>(otherwise: Result, work: (table: Table<K, V>, key: K) => Result): Result {
    this.assertOpen();
    return this.position === undefined ? otherwise : work(this.tableOf(this.key as K), this.key as K);
  }

  private move(within: Bounds, backwards: boolean): [K, V] | undefined {
    this.assertOpen();
    const entry = this.reach(overlap(this.bounds, within), backwards);
    if (entry !== undefined) this.table.core.keys.encode(entry[0], scratch);
    this.position = entry && scratch.copy();
    this.hasMoved = true;
    return entry;
  }
}

appearAs(Cursor, 'Cursor', ({ key }) => ({ key }));
