// Appends redo records to segments (docs/formats/segments.md).
//
// 1. One appender at a time, under the caller's latch. Its only state is the cursor, which the caller publishes
//    as a whole after `append` returns. Bytes before a published cursor are never changed.
// 2. A dead appender leaves blocks past the cursor. They hold true commits, so reading them is harmless, and the
//    chain of checksums keeps them from being joined to the blocks that replace them.
// 3. The cursor alone decides which segment is written, so every attempt from one cursor writes the same file.

import { hasCode, TandemError } from '../errors';
import type { FileSystem, OpenFile } from '../os/file-system';
import { BlockCodec, BlockKind, type BlockLabel, NO_BYTES } from './block';
import { corrupt } from './damage';
import { segmentName } from './file-names';
import type { StoreFiles } from './manifest';
import { Operation, OperationReader, RecordField } from './redo-record';
import { readSpill } from './spill';

/** The end of the log. Every field is a whole number that fits a float64. */
export interface LogCursor {
  /** The last version in the log. */
  version: number;
  /** The first version of the segment that is written next. It need not exist while `offset` is 0. */
  segment: number;
  offset: number;
  chain: number;
  /** How far the segment has been filled with zeros. */
  allocated: number;
}

export interface Appended {
  cursor: LogCursor;
  /** Bytes that the log grew by. */
  bytes: number;
  /** Spill files to remove once the cursor is published. */
  spills: string[];
}

export interface AppenderOptions {
  /** Where spill files are, if not in the store's directory. */
  spillFiles?: FileSystem;
  segmentBytes?: number;
  blockBytes?: number;
}

const SMALL_APPEND_BYTES = 32 << 10;
const PAGE_BYTES = 4096;
const MAX_ZEROED_BYTES = 256 << 10;
let zeros: Buffer | undefined;

/** The cursor that starts a new segment after `version`. Publishing it rotates the log. */
export function cursorAfter(version: number): LogCursor {
  return { version, segment: version + 1, offset: 0, chain: 0, allocated: 0 };
}

interface OpenSegment {
  first: number;
  file: OpenFile;
  codec: BlockCodec;
}

export class LogAppender {
  private readonly spillFiles: FileSystem;
  private readonly segmentBytes: number;
  private readonly blockBytes: number;
  private segment: OpenSegment | undefined;

  constructor(
    private readonly store: StoreFiles,
    options: AppenderOptions = {},
  ) {
    this.spillFiles = options.spillFiles ?? store.files;
    this.segmentBytes = options.segmentBytes ?? 16 << 20;
    this.blockBytes = options.blockBytes ?? 1 << 20;
  }

  /**
   * Writes `records`, whole records from version `from.version + 1` on, without syncing. `synced` is a version
   * through which the log is known to be synced. After an error, `from` is still the end of the log.
   */
  append(from: Readonly<LogCursor>, records: Buffer, synced: number): Appended {
    const cursor = { ...from };
    const spills: string[] = [];
    const view = new DataView(records.buffer, records.byteOffset, records.length);
    for (let start = 0; start < records.length; ) {
      const first = cursor.version + 1;
      const spilled = isSpilled(records, start, recordLength(view, start, first));
      let lastStart = start;
      let end = start + view.getUint32(start, true);
      let last = first;
      while (!spilled && end < records.length) {
        const length = recordLength(view, end, last + 1);
        if (end + length - start > this.blockBytes || isSpilled(records, end, length)) break;
        lastStart = end;
        end += length;
        last++;
      }
      const time = view.getFloat64(lastStart + RecordField.Time, true);
      const label = { kind: BlockKind.Records, first, last, synced, time };
      if (spilled) spills.push(this.copySpill(cursor, label, records.subarray(start, end)));
      else this.write(cursor, label, records.subarray(start, end));
      cursor.version = last;
      start = end;
    }
    const bytes = cursor.offset - from.offset;
    if (cursor.offset >= this.segmentBytes) {
      this.close();
      return { cursor: cursorAfter(cursor.version), bytes, spills };
    }
    if (bytes > 0 && bytes < SMALL_APPEND_BYTES && cursor.offset > cursor.allocated) this.zeroAhead(cursor);
    return { cursor, bytes, spills };
  }

  /** Lets go of the open segment. The appender can still be used. */
  close(): void {
    const { segment } = this;
    this.segment = undefined;
    segment?.file.close();
  }

  private copySpill(cursor: LogCursor, label: BlockLabel, record: Buffer): string {
    const operation = new OperationReader(record, RecordField.Operations, record.length);
    operation.next();
    const name = record.toString('utf8', operation.keyStart, operation.keyEnd);
    for (const batch of readSpill(this.spillFiles, name)) {
      this.write(cursor, { ...label, kind: BlockKind.Operations }, batch);
    }
    this.write(cursor, { ...label, kind: BlockKind.End }, NO_BYTES);
    return name;
  }

  private write(cursor: LogCursor, label: BlockLabel, payload: Buffer): void {
    const { file, codec } = this.open(cursor);
    const { offset } = cursor;
    file.write(codec.encode(cursor, label, payload), offset);
  }

  /** A sync of space that was written before needs no metadata commit, which would dominate a small append. */
  private zeroAhead(cursor: LogCursor): void {
    const { offset } = cursor;
    const length = Math.min(offset, MAX_ZEROED_BYTES - PAGE_BYTES);
    const end = Math.ceil((offset + length) / PAGE_BYTES) * PAGE_BYTES;
    zeros ??= Buffer.alloc(MAX_ZEROED_BYTES);
    try {
      this.open(cursor).file.write([zeros.subarray(0, end - offset)], offset);
      cursor.allocated = end;
    } catch (error) {
      // The records are written; a nearly full disk only costs speed.
      if (!hasCode(error, 'IO')) throw error;
    }
  }

  private open(cursor: LogCursor): OpenSegment {
    if (this.segment?.first === cursor.segment) return this.segment;
    this.close();
    const name = segmentName(cursor.segment);
    const codec = new BlockCodec(name, this.store);
    const file = cursor.offset === 0 ? this.store.files.create(name) : this.store.files.open(name, 'write');
    if (!file) throw corrupt(name, 0, 'the segment that is being written is missing');
    this.segment = { first: cursor.segment, file, codec };
    return this.segment;
  }
}

function isSpilled(records: Buffer, start: number, length: number): boolean {
  return length > RecordField.Operations && records[start + RecordField.Operations] === Operation.Spill;
}

/** The length of the record at `start`, or 0 unless it is whole and has that version. */
export function measureRecord(view: DataView, start: number, version: number): number {
  const room = view.byteLength - start;
  if (room < RecordField.Operations || view.getFloat64(start + RecordField.Version, true) !== version)
    return 0;
  const length = view.getUint32(start + RecordField.Length, true);
  return length >= RecordField.Operations && length <= room ? length : 0;
}

function recordLength(view: DataView, start: number, version: number): number {
  const length = measureRecord(view, start, version);
  if (length > 0) return length;
  throw new TandemError(
    'CORRUPT',
    `The log expects the whole record of version ${version} next, and was given other bytes.`,
  );
}
