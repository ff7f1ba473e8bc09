// The steps of a commit after its commit point. Recovery runs the same steps for a dead committer, from
// the start, so each may be done twice.

import type { Ring } from '../log/ring';
import { HEADER, Header, Slot } from '../region/layout';
import { type Memory, type Ref, wordIndex } from '../region/memory';
import type { Participant } from '../region/participant';
import type { Region } from '../region/region';
import { isWeighed, weightOf } from '../table/cache-entries';
import { CATALOG } from '../table/catalog';
import { isLive, Table, Tombstone, Version } from '../table/versions';
import { Entry, type LogBuffer } from './log-buffer';

/** By how much a transaction changes the count of each table, and the bytes of each weighed one. */
export class CountChanges {
  readonly tables: Ref[] = [];
  readonly amounts: number[] = [];
  readonly bytes: number[] = [];
  size = 0;

  measure(memory: Memory, log: LogBuffer): void {
    this.size = 0;
    for (let position = 0, place = 0; position < log.length; position++) {
      const entry = log.entry(position);
      const version = memory.get(entry, Entry.Version);
      const older = memory.get(version, Version.Older);
      const length = memory.get(version, Version.Length);
      const olderLength = older === 0 ? Tombstone.Standing : memory.get(older, Version.Length);
      if (length === olderLength || (length < 0 && olderLength < 0)) continue;
      const amount = length < 0 ? -1 : olderLength < 0 ? 1 : 0;
      const table = memory.get(entry, Entry.Table);
      const weighed = isWeighed(memory, table);
      if (amount === 0 && !weighed) continue;
      if (this.size === 0 || this.tables[place] !== table) place = this.placeOf(table);
      this.amounts[place] += amount;
      if (!weighed) continue;
      const descriptor = memory.get(entry, Entry.Descriptor);
      this.bytes[place] += weightOf(memory, descriptor, version) - weightOf(memory, descriptor, older);
    }
  }

  private placeOf(table: Ref): number {
    for (let place = 0; place < this.size; place++) if (this.tables[place] === table) return place;
    this.tables[this.size] = table;
    this.amounts[this.size] = 0;
    this.bytes[this.size] = 0;
    return this.size++;
  }
}

/** Under the commit latch: gives the transaction's versions their commit version. */
export function stampVersions(memory: Memory, log: LogBuffer, counts: CountChanges, stamp: number): void {
  for (let position = 0; position < log.length; position++) {
    const entry = log.entry(position);
    memory.setNumber(memory.get(entry, Entry.Version), Version.Stamp, stamp);
    if (memory.get(entry, Entry.Table) === CATALOG) memory.setNumber(HEADER, Header.CatalogStamp, stamp);
  }
  for (let place = 0; place < counts.size; place++) {
    const table = counts.tables[place];
    const bytes = counts.bytes[place];
    if (memory.getNumber(table, Table.CountStamp) !== stamp) {
      if (bytes !== 0) memory.setNumber(table, Table.BytesBefore, memory.getNumber(table, Table.Bytes));
      memory.set(table, Table.CountBefore, memory.get(table, Table.Count));
      memory.setNumber(table, Table.CountStamp, stamp);
    }
    if (bytes !== 0) memory.setNumber(table, Table.Bytes, memory.getNumber(table, Table.BytesBefore) + bytes);
    memory.store(table, Table.Count, memory.get(table, Table.CountBefore) + counts.amounts[place]);
  }
}

/** Under the commit latch: completes the redo record, and shows the commit to all in one atomic write. */
export function publish(memory: Memory, ring: Ring, version: number, ringEnd: number): void {
  ring.complete(ringEnd);
  memory.setNumber(HEADER, Header.Latest, version);
  memory.store(HEADER, Header.Published, version | 0);
}

/** Makes the next commit wake those who sleep on `Header.Published`. */
export function watchForCommit(memory: Memory): void {
  memory.store(HEADER, Header.CommitWatchers, 1);
}

export function wakeCommitWatchers(region: Region): void {
  region.memory.store(HEADER, Header.CommitWatchers, 0);
  region.waiting.wake(wordIndex(HEADER, Header.Published));
}

/** One step: what the commit made obsolete is retired, the log buffer is emptied, and the commit is over. */
export function retireSuperseded(participant: Participant, log: LogBuffer): void {
  const { memory, garbage, journal, slot } = participant;
  for (let position = 0; position < log.length; position++) {
    const entry = log.entry(position);
    const version = memory.get(entry, Entry.Version);
    const older = memory.get(version, Version.Older);
    if (!isLive(memory, version)) garbage.retire(version);
    if (!isLive(memory, older)) {
      // Not before publication: until then a new view can still need the tombstone.
      if (older !== 0) memory.store(older, Version.Length, Tombstone.Superseded);
      continue;
    }
    garbage.retire(older);
    if (memory.get(entry, Entry.Table) === CATALOG) garbage.weight += 4 * memory.get(older, Table.Count) + 64;
  }
  journal.set(slot, Slot.Committing, 0);
  log.commitLength(0);
}
