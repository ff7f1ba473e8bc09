// The commits that an untrusted region's ring holds beyond the log's end. Any page of that region may be stale,
// so only records that are intact and follow each other count.

import { hasCode } from '../errors';
import { isSpillName } from '../log/file-names';
import { isIntactRecord, Operation, OperationReader, RecordField } from '../log/redo-record';
import type { Sink } from '../log/replay';
import { readSpill } from '../log/spill';
import type { FileSystem } from '../os/file-system';

export interface OldRing {
  bytes: Buffer;
  salt: number;
}

export interface Remains {
  /** Whole records, as the log takes them. */
  records: Buffer;
  version: number;
  time: number;
}

/** Feeds the commits after `reached` to `sink`. */
export function redoRemains(
  { bytes: ring, salt }: OldRing,
  spillFiles: FileSystem,
  reached: { version: number; time: number },
  sink: Sink,
): Remains {
  // Twice over, so that a record which wraps around the end is in one piece.
  const words = new Int32Array(ring.length / 2);
  const bytes = Buffer.from(words.buffer);
  bytes.set(ring);
  bytes.set(ring, ring.length);
  const holds = (at: number, wanted: number): boolean =>
    at + RecordField.Operations <= bytes.length &&
    bytes.readDoubleLE(at + RecordField.Version) === wanted &&
    isIntactRecord(words, at / 4, salt);
  let { version, time } = reached;
  let start = 0;
  while (start < ring.length && !holds(start, version + 1)) start += 4;
  let end = start;
  while (holds(end, version + 1)) {
    const record = bytes.subarray(end, end + words[end / 4]);
    if (!redoRecord(record, spillFiles, sink)) break;
    version++;
    time = Math.max(time, record.readDoubleLE(RecordField.Time));
    end += record.length;
  }
  return { records: bytes.subarray(start, end), version, time };
}

function redoRecord(record: Buffer, spillFiles: FileSystem, sink: Sink): boolean {
  const first = new OperationReader(record, RecordField.Operations, record.length);
  if (!first.next() || first.type !== Operation.Spill) {
    sink.apply(record, RecordField.Operations, record.length);
    return true;
  }
  const name = record.toString('utf8', first.keyStart, first.keyEnd);
  if (!isSpillName(name) || !isWhole(spillFiles, name)) return false;
  for (const batch of readSpill(spillFiles, name)) sink.apply(batch, 0, batch.length);
  return true;
}

function isWhole(spillFiles: FileSystem, name: string): boolean {
  try {
    for (const _ of readSpill(spillFiles, name));
    return true;
  } catch (error) {
    if (hasCode(error, 'CORRUPT')) return false;
    throw error;
  }
}
