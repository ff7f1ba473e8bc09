// The versions of a cache table.
//
// 1. A version's expiry never changes. A new expiry is a new version.
// 2. Any participant that has a version pinned may write its recency, with one plain store. Nothing depends on
//    it but the choice of what to evict, so a lost store or a death around it does no harm.

import { CachePrefix } from '../codec/cache-values';
import { WEIGHED_FORMAT } from '../codec/table-format';
import type { Memory, Ref } from '../region/memory';
import { keyLength } from './keys';
import { Table, Version } from './versions';

const EXPIRY = Version.Value + CachePrefix.Expiry / 4;
const RECENCY = Version.Value + CachePrefix.Recency / 4;

export function expiryOf(memory: Memory, version: Ref): number {
  return memory.getNumber(version, EXPIRY);
}

export function recencyOf(memory: Memory, version: Ref): number {
  return memory.getNumber(version, RECENCY);
}

export function setRecency(memory: Memory, version: Ref, recency: number): void {
  memory.setNumber(version, RECENCY, recency);
}

/** Whether the table keeps `Table.Bytes`. */
export function isWeighed(memory: Memory, table: Ref): boolean {
  return (memory.get(table, Table.Format) & WEIGHED_FORMAT) !== 0;
}

/** What a version adds to `Table.Bytes`: nothing if it is a tombstone, or 0. */
export function weightOf(memory: Memory, descriptor: Ref, version: Ref): number {
  const length = version === 0 ? -1 : memory.get(version, Version.Length);
  return length < 0 ? 0 : keyLength(memory, descriptor) + length;
}
