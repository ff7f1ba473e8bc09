import { TandemError } from '../errors';
import { closing } from '../os/file-system';
import type { Block } from './block';
import { findCheckpoints } from './checkpoint-file';
import { corrupt } from './damage';
import { listCheckpoints, listSegments, segmentName } from './file-names';
import type { StoreFiles } from './manifest';
import { Batch, openSegment, SegmentReader } from './segment-reader';

/** Reads the commits after a version, a batch at a time, from a log at rest or one that is being written. */
export class LogReader {
  /** Filled by `next`, and valid until it is called again. */
  readonly batch = new Batch();
  /** The last commit that was read to its end. */
  version: number;
  private segment: SegmentReader | undefined;
  /** A segment ends where the next begins, whatever a dead appender left in it. */
  private nextSegment = Infinity;
  private through = 0;

  constructor(
    private readonly store: StoreFiles,
    after: number,
  ) {
    this.version = after;
  }

  /**
   * Reads the next batch, or returns false once `through` is reached. `through` must not pass the published cursor.
   * Throws NOT_FOUND if that part of the log is no longer kept, and CORRUPT if it cannot be read.
   */
  next(through: number): boolean {
    if (this.version >= through) return false;
    if (through !== this.through) this.segment?.blocks.refresh();
    this.through = through;
    if (this.nextIntact()) return true;
    const wanted = this.version + 1;
    const { files } = this.store;
    const oldest = listSegments(files)[0] ?? Infinity;
    if (oldest > wanted && listCheckpoints(files).some((start) => start >= wanted))
      throw notKept(`version ${wanted}`, oldest);
    throw this.damage(through);
  }

  /** For a log at rest: reads the next batch, or returns false where the intact commits end. */
  nextIntact(): boolean {
    const { batch } = this;
    const wanted = this.version + 1;
    if (wanted >= this.nextSegment || !this.segment?.read(wanted, batch)) {
      if (!batch.complete) throw this.damage(wanted);
      if (!this.enterSegment(wanted)?.read(wanted, batch)) return false;
    }
    batch.version = wanted;
    if (batch.complete) this.version = wanted;
    return true;
  }

  /** Where `nextIntact` stopped. */
  get stop(): { segment: number; offset: number } {
    return { segment: this.segment?.first ?? this.version + 1, offset: this.segment?.stoppedAt ?? 0 };
  }

  /** The error for a log that stops here although it held the versions through `expected`. */
  damage(expected: number): TandemError {
    const { segment, offset } = this.stop;
    const wanted = this.version + 1;
    const lost = `the log should reach version ${expected}, but version ${wanted} cannot be read`;
    if (!this.segment) return corrupt(segmentName(wanted), 0, `the segment is missing; ${lost}`);
    const orMissing = segment < wanted && !this.segment.blocks.search(offset);
    return corrupt(
      segmentName(segment),
      offset,
      orMissing ? `${lost} (or ${segmentName(wanted)} is missing)` : lost,
    );
  }

  close(): void {
    this.segment?.blocks.file.close();
    this.segment = undefined;
  }

  /** Moves to the segment that should hold `version`, unless that is the current one. */
  private enterSegment(version: number): SegmentReader | undefined {
    const segments = listSegments(this.store.files);
    const first = segments.findLast((start) => start <= version);
    this.nextSegment = segments.find((start) => start > version) ?? Infinity;
    if (first === this.segment?.first) return undefined;
    this.close();
    if (first === undefined) return undefined;
    const blocks = openSegment(this.store, first);
    this.segment = blocks && new SegmentReader(first, blocks);
    return this.segment;
  }
}

export function notKept(what: string, oldestSegment: number): TandemError {
  const kept = oldestSegment < Infinity ? `starts at version ${oldestSegment}` : 'is empty';
  return new TandemError(
    'NOT_FOUND',
    `The log no longer reaches back to ${what}: it ${kept}. Start from a later point, or keep the log for longer.`,
  );
}

function firstBlock(store: StoreFiles, first: number): Block | undefined {
  const blocks = openSegment(store, first);
  return blocks && closing(blocks.file, () => blocks.after(undefined));
}

/** A version, near the last one, that was committed before `time`. Reads block headers only. */
function approach(store: StoreFiles, segments: number[], time: number, through: number): number | undefined {
  const first = segments.findLast((start) => (firstBlock(store, start)?.time ?? time) < time);
  const blocks = first !== undefined && openSegment(store, first);
  if (!blocks) return undefined;
  return closing(blocks.file, () => {
    let version: number | undefined;
    for (let block = blocks.after(undefined); block && block.time < time; block = blocks.after(block)) {
      version = Math.min(block.last, through);
    }
    return version;
  });
}

/**
 * The last version, up to `through`, that was committed before `time`: a reader that starts after it sees every
 * commit from `time` on. Throws NOT_FOUND if some of those may no longer be kept.
 */
export function versionBefore(store: StoreFiles, time: number, through: number): number {
  const segments = listSegments(store.files).filter((first) => first <= through);
  const oldest = segments[0] ?? Infinity;
  let version = approach(store, segments, time, through);
  const reader = new LogReader(store, version ?? Math.min(oldest - 1, through));
  try {
    while (reader.next(through) && reader.batch.time < time) version = reader.batch.version;
  } finally {
    reader.close();
  }
  if (version !== undefined || oldest === 1 || through === 0) return version ?? 0;
  // The commits before the oldest segment are gone, but a checkpoint bounds their times.
  const before = Math.min(oldest - 1, through);
  if (findCheckpoints(store).some((checkpoint) => checkpoint.end >= before && checkpoint.time < time))
    return before;
  throw notKept(`the time ${time}`, oldest);
}
