// Reads what can be read of a damaged store, and says what is lost. Changes nothing on disk.

import { hasCode } from '../errors';
import { BlockKind } from './block';
import { type Checkpoint, describeCheckpoint, withCheckpoint } from './checkpoint-file';
import { listCheckpoints, listSegments } from './file-names';
import { LogReader } from './log-reader';
import type { StoreFiles } from './manifest';
import { isWithin, loadCheckpoint, redo, replay, type Sink, type StopAt, surveyLog } from './replay';

export interface Salvaged {
  version: number;
  time: number;
  /** Whether the result is exactly the store as of `version`. If not, keys may be missing, stale or newer. */
  consistent: boolean;
  /** The commits that are known to have been written, and are not in the result. */
  lost: { from: number; through: number } | undefined;
  /** The damage that was met, each naming file and offset. */
  problems: string[];
}

const NOWHERE: Sink = { apply() {} };

function tolerating<T>(problems: Set<string>, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error;
    problems.add(error.message);
    return undefined;
  }
}

function requireLog(store: StoreFiles, after: number, through: number): void {
  const reader = new LogReader(store, after);
  try {
    if (!redo(reader, NOWHERE, { version: through }, { version: 0, time: 0 })) throw reader.damage(through);
  } finally {
    reader.close();
  }
}

function soundCheckpoint(store: StoreFiles, start: number, stop: StopAt): Checkpoint | undefined {
  const checkpoint = describeCheckpoint(store, start);
  if (!isWithin(checkpoint, stop)) return undefined;
  loadCheckpoint(store, start, NOWHERE);
  requireLog(store, start, checkpoint.end);
  return checkpoint;
}

function loadIntactBlocks(store: StoreFiles, start: number, sink: Sink, problems: Set<string>): void {
  withCheckpoint(store, start, (blocks) => {
    for (let block = blocks.search(0); block; block = blocks.search(block.end)) {
      const found = block;
      const payload =
        found.kind === BlockKind.Operations && tolerating(problems, () => blocks.payload(found));
      if (payload) sink.apply(payload, 0, payload.length);
    }
  });
}

/** Loads the newest sound checkpoint, or none if the log goes back to the start, or else the remains of one. */
function loadBase(store: StoreFiles, sink: Sink, stop: StopAt, problems: Set<string>) {
  const starts = listCheckpoints(store.files).filter((start) => start <= (stop.version ?? Infinity));
  for (const start of starts.toReversed()) {
    const checkpoint = tolerating(problems, () => soundCheckpoint(store, start, stop));
    if (!checkpoint) continue;
    loadCheckpoint(store, start, sink);
    return { version: start, time: checkpoint.time, consistent: true };
  }
  const oldest = listSegments(store.files)[0];
  if (oldest === 1) return { version: 0, time: 0, consistent: true };
  const newest = starts.at(-1);
  if (newest === undefined) return { version: (oldest ?? 1) - 1, time: 0, consistent: oldest === undefined };
  loadIntactBlocks(store, newest, sink, problems);
  return { version: newest, time: 0, consistent: false };
}

/** Like `replay`, but damage ends the log instead of throwing. For a sound store the result is the same. */
export function salvage(store: StoreFiles, sink: Sink, stop: StopAt = {}): Salvaged {
  const problems = new Set<string>();
  const sound = tolerating(problems, () => replay(store, NOWHERE, stop));
  const reached = loadBase(store, sink, stop, problems);
  const reader = new LogReader(store, reached.version);
  try {
    const stopped = tolerating(problems, () => redo(reader, sink, stop, reached));
    const survey = stopped || sound ? undefined : surveyLog(store, reader.stop);
    const newestCheckpoint = survey ? (listCheckpoints(store.files).at(-1) ?? 0) : 0;
    const through = Math.min(Math.max(survey?.written ?? 0, newestCheckpoint), stop.version ?? Infinity);
    const lost = through > reached.version ? { from: reached.version + 1, through } : undefined;
    if (lost) problems.add(reader.damage(through).message);
    return { ...reached, lost, problems: [...problems] };
  } finally {
    reader.close();
  }
}
