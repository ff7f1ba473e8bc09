import { HEADER, Header, Size } from '../region/layout';
import { type Memory, type Ref, UNIT_BYTES } from '../region/memory';
import { RecordField, type RedoWriter } from './redo-record';

/** The word of the region's id that salts the checksums, so that no stored value passes for a record. */
export const SALT_FIELD: number = Header.StoreId + 3;

/**
 * The redo records of the latest commits, one for each version, in order. Positions count bytes since the
 * region was made, and a record may wrap around the end.
 *
 * 1. Committers write at the head, under the commit latch. Publishing the commit publishes the record.
 * 2. A record's length is written after the commit point, so a ring never holds an intact record of a
 *    transaction that was rolled back.
 * 3. The log moves the tail past what it has written. Where there is no log, old records are overwritten.
 * 4. A mark is set where a record starts, before the head gets there. Readers find their place by them.
 */
export class Ring {
  readonly bytes: number;
  readonly start: Ref;
  readonly salt: number;
  private readonly memory: Memory;
  private readonly mask: number;
  private readonly markShift: number;
  /** The tail when last looked at. */
  private knownTail = 0;

  constructor(memory: Memory) {
    this.memory = memory;
    this.start = memory.get(HEADER, Header.Ring);
    this.bytes = memory.get(HEADER, Header.RingBytes);
    this.salt = memory.get(HEADER, SALT_FIELD);
    this.mask = this.bytes - 1;
    this.markShift = 31 - Math.clz32(this.bytes / Size.RingMarks);
  }

  /** Operations beyond this many bytes go to a spill file. */
  get recordLimit(): number {
    return this.bytes >> 2;
  }

  get head(): number {
    return this.memory.getNumber(HEADER, Header.RingHead);
  }

  get tail(): number {
    return this.memory.getNumber(HEADER, Header.RingTail);
  }

  /** A committer may be overwriting what lies before this position. */
  get oldestSafe(): number {
    return this.head + this.recordLimit + RecordField.Operations - this.bytes;
  }

  /** Positions at which records start, spread over the ring, newest first. */
  marks(): number[] {
    const { head, oldestSafe } = this;
    const marks: number[] = [];
    for (let i = 0; i < Size.RingMarks; i++)
      marks.push(this.memory.getNumber(HEADER, Header.RingMarks + 2 * i));
    return marks.filter((mark) => mark >= oldestSafe && mark < head).sort((a, b) => b - a);
  }

  /** The field, counted from `start`, at a position. */
  fieldAt(position: number): number {
    return (position & this.mask) >> 2;
  }

  /** The bytes between two positions, copied only if they wrap. */
  read(from: number, to: number): Buffer {
    const ring = this.memory.bytes.subarray(this.start * UNIT_BYTES, this.start * UNIT_BYTES + this.bytes);
    const start = from & this.mask;
    const end = start + to - from;
    if (end <= this.bytes) return ring.subarray(start, end);
    return Buffer.concat([ring.subarray(start), ring.subarray(0, end - this.bytes)]);
  }

  /** Under the commit latch. */
  hasRoom(length: number): boolean {
    const needed = this.head + length - this.bytes;
    if (needed > this.knownTail) this.knownTail = this.tail;
    return needed <= this.knownTail;
  }

  /** Under the commit latch: copies a sealed record in, but for its length. Returns where it ends. */
  stage(record: RedoWriter): number {
    const { memory, start, head } = this;
    const field = this.fieldAt(head);
    const fitting = Math.min(record.size, (this.bytes >> 2) - field);
    memory.set(start, field, 0);
    memory.copyIn(start, field + 1, record.words, 1, fitting - 1);
    if (fitting < record.size) memory.copyIn(start, 0, record.words, fitting, record.size - fitting);
    return head + record.size * 4;
  }

  /** Under the commit latch, after the commit point. Doing it again changes nothing. */
  complete(end: number): void {
    const head = this.head;
    if (head === end) return;
    this.memory.set(this.start, this.fieldAt(head), end - head);
    if (((head ^ end) & this.mask) >> this.markShift !== 0)
      this.memory.setNumber(HEADER, Header.RingMarks + 2 * ((end & this.mask) >> this.markShift), end);
    this.memory.setNumber(HEADER, Header.RingHead, end);
  }
}
