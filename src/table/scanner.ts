import { ByteBuffer } from '../codec/byte-buffer';
import type { Memory, Ref } from '../region/memory';
import { compareKey, KeyBlock, keyLength, keyStart, loadKey } from './keys';
import { Node } from './nodes';
import type { Path } from './path';
import { Version } from './versions';

/** Encoded keys from `low` up to, but not including, `high`. */
export interface Bounds {
  readonly low: Uint8Array;
  readonly high: Uint8Array | undefined;
}

export const ALL_KEYS: Bounds = { low: new Uint8Array(0), high: undefined };

/** The smallest key above `key`. */
export function successor(key: Uint8Array): Buffer {
  const next = Buffer.allocUnsafe(key.length + 1);
  next.set(key);
  next[key.length] = 0;
  return next;
}

/** Entries whose memory is fetched together, so that their cache misses overlap. */
const PREFETCH = 24;
const from = new ByteBuffer();
const until = new ByteBuffer();

/**
 * Walks the descriptors in a range, a leaf at a time, whatever their versions. The caller holds one view
 * throughout: that keeps the batch readable, and every key that the view sees was there before it.
 */
export class Scanner {
  readonly table: Ref;
  /** Keeps the prefetching loads from being optimised away. */
  touched = 0;
  /** How many more entries the caller expects to take: a hint for prefetching. */
  wanted = 0;
  private readonly memory: Memory;
  private readonly path: Path;
  private readonly bounds: Bounds;
  private readonly reverse: boolean;
  private readonly batch: Ref[] = new Array(Node.Capacity);
  private size = 0;
  private position = 0;
  private prefetched = 0;
  /** The separator at which the next batch starts, or 0 to start after `last`. */
  private fence: Ref = 0;
  private last: Ref = 0;
  private isLastBatch: boolean;
  private ended = false;

  constructor(memory: Memory, path: Path, table: Ref, bounds: Bounds, reverse: boolean) {
    this.memory = memory;
    this.path = path;
    this.table = table;
    this.bounds = bounds;
    this.reverse = reverse;
    this.isLastBatch = bounds.high !== undefined && Buffer.compare(bounds.low, bounds.high) >= 0;
  }

  /** The next descriptor, or 0 at the end. */
  next(): Ref {
    if (this.position === this.prefetched && !this.advance()) return 0;
    this.last = this.batch[this.position++];
    return this.last;
  }

  /** Drops what was read ahead, so that keys which the scan's own transaction has since added appear. */
  refresh(): void {
    if (this.ended || this.last === 0) return;
    this.size = this.prefetched = this.position = 0;
    this.fence = 0;
    this.isLastBatch = false;
  }

  /** The part of the range that has been passed, if any. */
  covered(): Bounds | undefined {
    const { memory, last, bounds } = this;
    if (this.ended) return bounds;
    if (last === 0) return undefined;
    const key = memory.bytes.subarray(keyStart(last), keyStart(last) + keyLength(memory, last));
    return this.reverse ? { low: key, high: bounds.high } : { low: bounds.low, high: successor(key) };
  }

  private advance(): boolean {
    while (this.position === this.size) {
      if (this.isLastBatch) {
        this.ended = true;
        return false;
      }
      this.size = this.position = 0;
      if (this.reverse) this.fillBackwards();
      else this.fillForwards();
    }
    // Unless it is known otherwise, the first few come alone: many scans want only those.
    const ahead = this.wanted > 0 ? this.wanted : this.last === 0 ? 4 : PREFETCH;
    const end = Math.min(this.size, this.position + ahead);
    this.wanted -= Math.min(this.wanted, end - this.position);
    this.prefetch(end);
    return true;
  }

  private prefetch(end: number): void {
    const { memory, batch } = this;
    let touched = 0;
    for (let i = this.position; i < end; i++) touched ^= memory.get(batch[i], KeyBlock.Head);
    for (let i = this.position; i < end; i++) {
      const head = memory.get(batch[i], KeyBlock.Head);
      const length = memory.get(head, Version.Length);
      touched ^= length > 40 ? memory.get(head, 16) : length;
    }
    this.touched = touched & 1;
    this.prefetched = end;
  }

  private fillForwards(): void {
    const { memory, path, bounds } = this;
    if (this.fence !== 0) loadKey(memory, this.fence, from);
    else if (this.last === 0) from.assign(bounds.low);
    else from.assign(successor(loadKey(memory, this.last, from).bytes.subarray(0, from.length)));
    path.descend(this.table, from, false);
    const start = this.fence !== 0 && this.fence === path.lowFence(path.depth) ? 0 : path.rank(from);
    let end = path.count;
    this.fence = path.highFence(path.depth);
    this.isLastBatch = this.fence === 0;
    if (bounds.high !== undefined) {
      until.assign(bounds.high);
      this.isLastBatch ||= compareKey(memory, until, this.fence, 0) <= 0;
      if (this.isLastBatch) end = path.rank(until);
    }
    for (let rank = start; rank < end; rank++) this.batch[this.size++] = path.descriptorAt(rank);
  }

  private fillBackwards(): void {
    const { memory, path, bounds } = this;
    const resume = this.fence !== 0 ? this.fence : this.last;
    if (resume !== 0) loadKey(memory, resume, from);
    else if (bounds.high !== undefined) from.assign(bounds.high);
    const bounded = resume !== 0 || bounds.high !== undefined;
    path.descend(this.table, bounded ? from : undefined, true);
    const end = bounded ? path.rank(from) : path.count;
    this.fence = path.lowFence(path.depth);
    until.assign(bounds.low);
    this.isLastBatch = this.fence === 0 || compareKey(memory, until, this.fence, 0) >= 0;
    const start = this.isLastBatch ? path.rank(until) : 0;
    for (let rank = end - 1; rank >= start; rank--) this.batch[this.size++] = path.descriptorAt(rank);
  }
}
