// Reads recent commits from the ring while committers overwrite it. It takes no latch and writes nothing:
// it copies records out, and trusts them only if the head has not come round to them since.

import { isIntactRecord, Operation, RecordField } from '../log/redo-record';
import { Ring } from '../log/ring';
import type { Memory } from '../region/memory';

/** One committed transaction, as the log stores it (docs/formats/records.md). Internal tables are included. */
export interface EncodedCommit {
  readonly version: number;
  readonly time: number;
  /** Runs of whole operations, for an `OperationReader`. Each starts with a section. The caller may keep them. */
  readonly operations: Buffer[];
}

/** A batch ends with the commit that takes it past this many bytes. */
export const BATCH_BYTES = 128 << 10;

export class RingReader {
  private readonly memory: Memory;
  private readonly ring: Ring;
  /** Where the last read ended, and the version whose record starts there. */
  private position = 0;
  private nextVersion = 0;

  constructor(memory: Memory) {
    this.memory = memory;
    this.ring = new Ring(memory);
  }

  /**
   * Commits from `first` on, and at most through the published version `last`. It gives none if the ring
   * no longer has `first`, and stops before a commit that was too large for the ring.
   */
  read(first: number, last: number): EncodedCommit[] {
    const start = first === this.nextVersion ? this.position : this.locate(first);
    if (start < this.ring.oldestSafe) return [];
    const end = this.skip(start, last - first + 1, BATCH_BYTES);
    if (end <= start) return [];
    const words = new Int32Array((end - start) / 4);
    const bytes = Buffer.from(words.buffer);
    bytes.set(this.ring.read(start, end));
    if (start < this.ring.oldestSafe) return [];

    const commits: EncodedCommit[] = [];
    let at = 0;
    // The checksums hold where a processor reorders the copy and the second look at the head.
    for (; isIntactRecord(words, at / 4, this.ring.salt); at += words[at / 4]) {
      const version = bytes.readDoubleLE(at + RecordField.Version);
      const operations = bytes.subarray(at + RecordField.Operations, at + words[at / 4]);
      if (version !== first + commits.length || operations[0] === Operation.Spill) break;
      commits.push({ version, time: bytes.readDoubleLE(at + RecordField.Time), operations: [operations] });
    }
    if (commits.length > 0) {
      this.position = start + at;
      this.nextVersion = first + commits.length;
    }
    return commits;
  }

  /** A version that the ring still has, from which on it has every commit of `time` or later. */
  versionAtOrBefore(time: number): number | undefined {
    for (const mark of this.ring.marks()) {
      const version = this.numberAt(mark + RecordField.Version);
      const isEarlier = version === 1 || this.numberAt(mark + RecordField.Time) < time;
      if (isEarlier && mark >= this.ring.oldestSafe) return version;
    }
    return undefined;
  }

  /** Where a version's record starts, or -Infinity. */
  private locate(version: number): number {
    for (const mark of this.ring.marks()) {
      const marked = this.numberAt(mark + RecordField.Version);
      if (marked > version) continue;
      const position = this.skip(mark, version - marked, this.ring.bytes);
      if (mark >= this.ring.oldestSafe) return position;
    }
    return Number.NEGATIVE_INFINITY;
  }

  /** Passes up to `count` records. The lengths may be overwritten meanwhile, so the caller checks afterwards. */
  private skip(start: number, count: number, enoughBytes: number): number {
    const { memory, ring } = this;
    const { head } = ring;
    let position = start;
    for (let left = count; left > 0 && position - start < enoughBytes; left--) {
      const length = memory.get(ring.start, ring.fieldAt(position));
      if (length < RecordField.Operations || length & 3 || position + length > head) break;
      position += length;
    }
    return position;
  }

  private numberAt(position: number): number {
    return this.ring.read(position, position + 8).readDoubleLE(0);
  }
}
