// Version chains.
//
// 1. A descriptor's head changes only by compare-and-swap, or by the transaction whose version it is.
// 2. Uncommitted versions are at the top of a chain and have one owner. Only it reads their values.
// 3. Stamps never rise along a chain. A reader stops at the first version that it may see.
// 4. `Older` is never cleared. Below a version that every view sees, it points at freed memory.
// 5. A tombstone is freed by the garbage list that it joins at its commit, not by its successor.

import type { Memory, Ref } from '../region/memory';
import { KeyBlock } from './keys';

export enum Version {
  /** The commit version; negative while uncommitted; 0 for what is left of an insert that was undone. */
  Stamp = 2,
  Older = 4,
  /** Bytes in the value, or a `Tombstone` state. */
  Length = 5,
  Value = 6,
  /** In a tombstone, so that the collector can remove the key. */
  Descriptor = Value,
  Table = 7,
}

export enum Tombstone {
  /** Its key is to be removed, unless it is written again first. */
  Standing = -1,
  /** A newer version is published above it. Its descriptor may be gone. */
  Superseded = -2,
  /** Plain garbage. */
  Spent = -3,
}

/** Fields of a table's root, which is the version of its name in the catalogue. */
export enum Table {
  Directory = 6,
  Top = 7,
  /** Changes whenever a block of the skip list is replaced. */
  Shape = 8,
  Format = 9,
  /** The catalogue's descriptor, which holds the name. */
  Name = 10,
  /** Not zero once the table is being taken apart: one more than the directory entries done. */
  Demolished = 11,
  /** A cache line further on, since every lookup reads the fields above. */
  Count = 27,
  /** The version of the last commit that changed the count or `Bytes`, and the count before it. */
  CountStamp = 28,
  CountBefore = 30,
  /** Only in a weighed table: the bytes of its keys and values, and those before the commit of `CountStamp`. */
  Bytes = 32,
  BytesBefore = 34,
  Options = 36,
}

export const NO_OWNER = -1;

export function claimStamp(owner: number, savepoint: number): number {
  return -(1 + owner + savepoint * 65536);
}

export function ownerOf(stamp: number): number {
  return (-stamp - 1) & 0xffff;
}

export function stampOf(memory: Memory, version: Ref): number {
  return memory.getNumber(version, Version.Stamp);
}

export function isLive(memory: Memory, version: Ref): boolean {
  return version !== 0 && memory.get(version, Version.Length) >= 0;
}

export function valueStart(version: Ref): number {
  return version * 16 + Version.Value * 4;
}

/** The version that holds the key's value for a view and its owner, or 0 if the key is absent there. */
export function visibleVersion(memory: Memory, descriptor: Ref, view: number, owner: number): Ref {
  // Plain, since the load of the view covers every version that it sees, and a newer one is read through its reference.
  let version = memory.get(descriptor, KeyBlock.Head);
  while (version !== 0) {
    const stamp = memory.getNumber(version, Version.Stamp);
    if (stamp >= 0 ? stamp <= view : ownerOf(stamp) === owner) {
      return stamp !== 0 && memory.get(version, Version.Length) >= 0 ? version : 0;
    }
    version = memory.get(version, Version.Older);
  }
  return 0;
}

/** Whether the key's newest committed version is above a view. */
export function changedSince(memory: Memory, descriptor: Ref, view: number): boolean {
  let version = memory.load(descriptor, KeyBlock.Head);
  while (version !== 0) {
    const stamp = memory.getNumber(version, Version.Stamp);
    if (stamp >= 0) return stamp > view;
    version = memory.get(version, Version.Older);
  }
  return false;
}

export function writeTombstone(memory: Memory, version: Ref, descriptor: Ref, table: Ref): void {
  memory.set(version, Version.Descriptor, descriptor);
  memory.set(version, Version.Table, table);
  memory.set(version, Version.Length, Tombstone.Standing);
}
