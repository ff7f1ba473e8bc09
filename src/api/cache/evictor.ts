import { ByteBuffer } from '../../codec/byte-buffer';
import type { Memory, Ref } from '../../region/memory';
import type { Region } from '../../region/region';
import { expiryOf, recencyOf, setRecency, weightOf } from '../../table/cache-entries';
import { HashSampler } from '../../table/hash-sampler';
import { KeyBlock, loadKey } from '../../table/keys';
import { isLive, stampOf, Table } from '../../table/versions';
import { CountChanges } from '../../transaction/publication';
import type { Transaction } from '../../transaction/transaction';
import type { StoredOptions } from '../table-options';
import type { ExpiryIndex } from './expiry-index';

/** The victim is the least recently used of this many keys. */
const SAMPLE = 16;
/** Among many deleted keys, a smaller sample will do once this many were passed. */
const PATIENCE = 512;
/** Evictions in one transaction. */
const BATCH = 256;
/** Orders one thread's uses between two commits. */
const TICK = 2 ** -20;

const victimKey = new ByteBuffer();
const changes = new CountChanges();

/** The version at the head of a chain, if the transaction sees it and can replace it without a conflict. */
export function undisputedVersion(transaction: Transaction, descriptor: Ref): Ref {
  const { memory } = transaction.participant;
  const head = memory.load(descriptor, KeyBlock.Head);
  if (head === 0) return 0;
  const stamp = stampOf(memory, head);
  return stamp > 0 && stamp <= transaction.view && isLive(memory, head) ? head : 0;
}

/** Tracks the use of a cache table's keys, and deletes the least recently used. Its clock counts commits. */
export class Evictor {
  readonly maxBytes: number;
  private readonly maxEntries: number;
  private readonly memory: Memory;
  private readonly sampler: HashSampler;
  private lastUse = 0;

  constructor(
    private readonly region: Region,
    private readonly expiries: ExpiryIndex,
    options: StoredOptions,
    seed: number,
  ) {
    this.maxEntries = options.maxEntries ?? Number.POSITIVE_INFINITY;
    this.maxBytes = options.maxBytes ?? Number.POSITIVE_INFINITY;
    this.memory = region.memory;
    this.sampler = new HashSampler(this.memory, seed);
  }

  nextRecency(): number {
    const commits = this.region.published();
    this.lastUse = Math.min(Math.max(commits, this.lastUse + TICK), commits + 1 - TICK);
    return this.lastUse;
  }

  /** Readers of a hot key write to it once for each commit, unless the table is small enough to be exact. */
  touch(table: Ref, version: Ref): void {
    const { memory } = this;
    if (recencyOf(memory, version) < this.region.published() || memory.get(table, Table.Count) <= SAMPLE)
      setRecency(memory, version, this.nextRecency());
  }

  /** By the latest totals, which no transaction validates: else all inserts would conflict. */
  isOver(table: Ref, moreEntries = 0, moreBytes = 0): boolean {
    return (
      this.memory.load(table, Table.Count) + moreEntries > this.maxEntries ||
      this.memory.getNumber(table, Table.Bytes) + moreBytes > this.maxBytes
    );
  }

  /** Makes room, also for the transaction's own writes, which it spares. Returns how many keys it deleted. */
  evict(transaction: Transaction, table: Ref): number {
    const { memory } = this;
    changes.measure(memory, transaction.log);
    const place = changes.tables.indexOf(table);
    const hasWritten = place >= 0 && place < changes.size;
    const entries = hasWritten ? changes.amounts[place] : 0;
    let bytes = hasWritten ? changes.bytes[place] : 0;
    let evicted = 0;
    for (let tries = 0; tries < BATCH && this.isOver(table, entries - evicted, bytes); tries++) {
      const victim = this.choose(transaction, table);
      if (victim === 0) break;
      const version = undisputedVersion(transaction, victim);
      if (version === 0) continue;
      transaction.write(table, loadKey(memory, victim, victimKey), undefined);
      this.expiries.move(transaction, victimKey, expiryOf(memory, version), Number.POSITIVE_INFINITY);
      bytes -= weightOf(memory, victim, version);
      evicted++;
    }
    return evicted;
  }

  private choose(transaction: Transaction, table: Ref): Ref {
    const { memory, sampler } = this;
    let victim = 0;
    let oldest = Number.POSITIVE_INFINITY;
    sampler.begin(table);
    for (let found = 0, passed = 0; found < SAMPLE && (found === 0 || passed < PATIENCE); passed++) {
      const descriptor = sampler.next();
      if (descriptor === 0) break;
      const version = undisputedVersion(transaction, descriptor);
      if (version === 0) continue;
      if (expiryOf(memory, version) <= transaction.startedAt) return descriptor;
      found++;
      const recency = recencyOf(memory, version);
      if (recency >= oldest) continue;
      oldest = recency;
      victim = descriptor;
    }
    return victim;
  }
}
