// Beside each cache table stands an internal one, with an empty record for each key that expires: the expiry
// as a big-endian double, then the key. The two change in the same transactions, under the key's claim.

import { ByteBuffer } from '../../codec/byte-buffer';
import { formatCode } from '../../codec/table-format';
import type { Ref } from '../../region/memory';
import type { Region } from '../../region/region';
import { CATALOG, nameOf, type TableDefinition, TableName } from '../../table/catalog';
import { loadKey } from '../../table/keys';
import { NO_OWNER } from '../../table/versions';
import type { Engine } from '../../transaction/engine';
import { RangeReader } from '../../transaction/range-reader';
import type { Transaction } from '../../transaction/transaction';

const NAME_PREFIX = '\0expiry:';
const NAMES = { low: Buffer.from(NAME_PREFIX), high: Buffer.from('\0expiry;') };
const TIME_BYTES = 8;
const OPTIONS = { keys: 'binary', values: 'binary', order: 'ascending' } as const;
const EMPTY = new ByteBuffer(0);
const entry = new ByteBuffer();

function timeKey(time: number): Buffer {
  const key = Buffer.allocUnsafe(TIME_BYTES);
  key.writeDoubleBE(time);
  return key;
}

export function expiryIndexName(region: Region, table: string): TableName {
  return new TableName(region, NAME_PREFIX + table);
}

export function expiryIndexDefinition(): TableDefinition {
  return { format: formatCode({ ...OPTIONS, compressAbove: undefined }), options: JSON.stringify(OPTIONS) };
}

/** The names of all cache tables at a view. */
export function cacheTableNames(engine: Engine, view: number): string[] {
  const reader = new RangeReader(engine, CATALOG, NAMES, false, view);
  const names: string[] = [];
  while (reader.next() !== 0)
    names.push(nameOf(engine.participant.memory, reader.version).slice(NAME_PREFIX.length));
  return names;
}

export class ExpiryIndex {
  readonly name: TableName;

  constructor(
    private readonly region: Region,
    table: string,
  ) {
    this.name = expiryIndexName(region, table);
  }

  /** Infinity stands for a key that does not expire, or is absent. */
  move(transaction: Transaction, key: ByteBuffer, from: number, to: number): void {
    if (from === to) return;
    if (Number.isFinite(from)) this.write(transaction, key, from, undefined);
    if (Number.isFinite(to)) this.write(transaction, key, to, EMPTY);
  }

  /** The entries that expire from one time up to, but not including, another. */
  reader(engine: Engine, at: Transaction | number, from: number, until: number): RangeReader {
    const root = typeof at === 'number' ? this.name.resolve(at, NO_OWNER) : at.resolve(this.name);
    return new RangeReader(engine, root, { low: timeKey(from), high: timeKey(until) }, false, at);
  }

  /** Expiries and `now` are whole milliseconds. */
  countExpired(engine: Engine, at: Transaction | number, now: number): number {
    return this.reader(engine, at, 0, now + 1).skip(Number.POSITIVE_INFINITY);
  }

  /** Returns the expiry of an entry that `reader` gave, and puts its key into `key`. */
  load(descriptor: Ref, key: ByteBuffer): number {
    loadKey(this.region.memory, descriptor, entry);
    key.assign(entry.bytes, TIME_BYTES, entry.length);
    return entry.bytes.readDoubleBE(0);
  }

  private write(transaction: Transaction, key: ByteBuffer, expiry: number, value?: ByteBuffer): void {
    entry.reserve(TIME_BYTES + key.length);
    entry.bytes.writeDoubleBE(expiry);
    for (let i = 0; i * 4 < key.length; i++) entry.words[TIME_BYTES / 4 + i] = key.words[i];
    entry.finish(TIME_BYTES + key.length);
    transaction.write(transaction.resolve(this.name), entry, value);
  }
}
