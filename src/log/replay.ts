// Cold start: `replay` reads the newest checkpoint and the log, and `resumeLog` makes the log ready for appends.

import { TandemError } from '../errors';
import { closing, syncDirectory } from '../os/file-system';
import { type Checkpoint, describeCheckpoint, withCheckpoint } from './checkpoint-file';
import { listCheckpoints, listSegments, segmentName } from './file-names';
import { cursorAfter, type LogCursor } from './log-appender';
import { LogReader, notKept } from './log-reader';
import { rewriteLog } from './log-sync';
import type { StoreFiles } from './manifest';
import { openSegment } from './segment-reader';
import { readSyncMark } from './sync-mark';

export interface Sink {
  /** Takes whole operations. The bytes are reused after it returns. */
  apply(bytes: Buffer, start: number, end: number): void;
}

/** The last commit to include. */
export interface StopAt {
  version?: number;
  time?: number;
}

export interface Resume {
  version: number;
  /** The log is known to be synced through this version. */
  synced: number;
}

export interface Replayed {
  version: number;
  time: number;
  checkpoint: Checkpoint | undefined;
  /** What `resumeLog` needs. Absent if replay was told where to stop. */
  resume: Resume | undefined;
}

export function isWithin(checkpoint: Checkpoint, stop: StopAt): boolean {
  return checkpoint.end <= (stop.version ?? Infinity) && checkpoint.time <= (stop.time ?? Infinity);
}

/** The highest versions that the log, from a place on, shows to have been synced and to have been written. */
export function surveyLog(store: StoreFiles, from: LogReader['stop']): { synced: number; written: number } {
  let synced = readSyncMark(store);
  let written = synced;
  for (const first of listSegments(store.files)) {
    const blocks = first >= from.segment && openSegment(store, first);
    if (!blocks) continue;
    closing(blocks.file, () => {
      let block = blocks.search(first === from.segment ? from.offset : 0);
      // A torn block's length may span blocks that replaced its end, so the search goes through payloads too.
      for (; block; block = blocks.search(block.offset + 1)) {
        if (block.synced > synced) synced = block.synced;
        if (block.last > written) written = block.last;
      }
    });
  }
  return { synced, written };
}

export function loadCheckpoint(store: StoreFiles, start: number, sink: Sink): void {
  withCheckpoint(store, start, (blocks) => {
    for (const batch of blocks.batches()) sink.apply(batch, 0, batch.length);
  });
}

/** Feeds intact commits to `sink` and keeps `reached` up to date. Returns whether it came to `stop`. */
export function redo(
  reader: LogReader,
  sink: Sink,
  stop: StopAt,
  reached: { version: number; time: number },
): boolean {
  const { version = Infinity, time = Infinity } = stop;
  const { batch } = reader;
  while (reader.version < version) {
    if (!reader.nextIntact()) return false;
    if (batch.time > time) break;
    if (batch.end > batch.start) sink.apply(batch.bytes, batch.start, batch.end);
    reached.version = reader.version;
    if (batch.time > reached.time) reached.time = batch.time;
  }
  return true;
}

function chooseCheckpoint(store: StoreFiles, stop: StopAt): Checkpoint | undefined {
  const starts = listCheckpoints(store.files);
  for (const start of starts.toReversed()) {
    if (start > (stop.version ?? Infinity)) continue;
    const checkpoint = describeCheckpoint(store, start);
    if (isWithin(checkpoint, stop)) return checkpoint;
  }
  const oldest = listSegments(store.files)[0] ?? Infinity;
  if (starts.length === 0 || oldest === 1) return undefined;
  throw notKept(stop.version === undefined ? `the time ${stop.time}` : `version ${stop.version}`, oldest);
}

/** Feeds a prefix of the commit order to `sink`, and changes nothing on disk. Discard the sink's state if it throws. */
export function replay(store: StoreFiles, sink: Sink, stop: StopAt = {}): Replayed {
  const checkpoint = chooseCheckpoint(store, stop);
  if (checkpoint) loadCheckpoint(store, checkpoint.start, sink);
  const reached = { version: checkpoint?.start ?? 0, time: checkpoint?.time ?? 0 };
  const reader = new LogReader(store, reached.version);
  try {
    const stopped = redo(reader, sink, stop, reached);
    const synced = Math.max(checkpoint?.end ?? 0, stopped ? 0 : surveyLog(store, reader.stop).synced);
    const { version } = reached;
    if (synced > version) throw reader.damage(synced);
    if (!stopped && stop.version !== undefined) {
      throw new TandemError(
        'NOT_FOUND',
        `There is no version ${stop.version}: the log ends at version ${version}.`,
      );
    }
    const isWhole = stop.version === undefined && stop.time === undefined;
    return { ...reached, checkpoint, resume: isWhole ? { version, synced } : undefined };
  } finally {
    reader.close();
  }
}

/**
 * Drops the torn tail and makes all that was replayed durable. Returns the cursor to append from, which is synced.
 * If it is cut short, replay and resume again. Nobody else may use the log meanwhile.
 */
export function resumeLog(store: StoreFiles, resume: Resume): LogCursor {
  const { files } = store;
  const cursor = cursorAfter(resume.version);
  // The versions in these segments will be given to other commits, so they must be gone for good first.
  for (const first of listSegments(files)) if (first > cursor.segment) files.remove(segmentName(first));
  if (resume.synced < resume.version) rewriteLog(store, resume.synced, resume.version);
  else syncDirectory(files);
  // The new segment's name ends the one before it, whose torn tail is therefore never read again.
  closing(files.create(segmentName(cursor.segment)), (segment) => {
    segment.truncate(0);
    segment.sync();
  });
  syncDirectory(files);
  return cursor;
}
