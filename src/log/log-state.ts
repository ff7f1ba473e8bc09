// What all participants know of the log, in the region's header.
//
// 1. The log's end is kept twice. The holder of the writer latch fills the spare copy, then flips to it.
// 2. `synced` changes under the sync latch, after the sync has returned, and never falls.
// 3. `syncer` is set before a sync and cleared after its success, so a death leaves it set, as a failure does.

import { HEADER } from '../region/layout';
import { type Memory, wordIndex } from '../region/memory';
import type { LogCursor } from './log-appender';

/** The header's words from `Header.Log` on. */
enum Field {
  Flips = 386,
  Syncer = 387,
  Synced = 388,
  SyncStartedAt = 390,
  Round = 392,
  CheckpointSteps = 393,
  CheckpointedAt = 394,
  CheckpointBytes = 396,
  KeepFor = 398,
  Ends = 400,
  IsJanitorSyncing = 432,
  /** On a cache line that rarely changes, since every commit reads it. */
  Failing = 448,
}

const END_FIELDS = ['version', 'segment', 'offset', 'chain', 'allocated', 'position', 'bytes'] as const;
const END_WORDS = 16;

/** A positive value is the identity of a participant whose sync runs beside its event loop. */
export enum Syncer {
  None = 0,
  Failed = -1,
  LatchHolder = -2,
}

export interface LogEnd extends LogCursor {
  /** Where in the ring the next version's record starts. */
  position: number;
  /** Bytes appended so far. Only differences mean anything. */
  bytes: number;
}

export const ROUND_WORD: number = wordIndex(HEADER, Field.Round);

export class LogState {
  constructor(private readonly memory: Memory) {}

  /** The end of what is written to segments. Needs no latch. */
  get end(): LogEnd {
    const { memory } = this;
    const end = { version: 0, segment: 0, offset: 0, chain: 0, allocated: 0, position: 0, bytes: 0 };
    for (;;) {
      const flips = memory.load(HEADER, Field.Flips);
      const copy = Field.Ends + (flips & 1) * END_WORDS;
      for (let i = 0; i < END_FIELDS.length; i++) end[END_FIELDS[i]] = memory.getNumber(HEADER, copy + 2 * i);
      if (memory.load(HEADER, Field.Flips) === flips) return end;
    }
  }

  publish(end: LogEnd): void {
    const { memory } = this;
    const flips = memory.load(HEADER, Field.Flips) + 1;
    const copy = Field.Ends + (flips & 1) * END_WORDS;
    for (let i = 0; i < END_FIELDS.length; i++) memory.setNumber(HEADER, copy + 2 * i, end[END_FIELDS[i]]);
    memory.store(HEADER, Field.Flips, flips);
  }

  get synced(): number {
    return this.memory.getNumber(HEADER, Field.Synced);
  }

  set synced(version: number) {
    this.memory.setNumber(HEADER, Field.Synced, version);
  }

  get syncer(): number {
    return this.memory.load(HEADER, Field.Syncer);
  }

  get syncStartedAt(): number {
    return this.memory.getNumber(HEADER, Field.SyncStartedAt);
  }

  get isJanitorSyncing(): boolean {
    return this.memory.get(HEADER, Field.IsJanitorSyncing) !== 0;
  }

  beginSync(previous: number, syncer: number, isJanitor = false): boolean {
    this.memory.set(HEADER, Field.IsJanitorSyncing, Number(isJanitor));
    this.memory.setNumber(HEADER, Field.SyncStartedAt, Date.now());
    return this.memory.swap(HEADER, Field.Syncer, previous, syncer);
  }

  /** The success counts only if nobody has taken over or seen a failure meanwhile. */
  endSync(syncer: number, version: number): void {
    if (!this.memory.swap(HEADER, Field.Syncer, syncer, Syncer.None)) return;
    this.synced = version;
    this.failing = false;
  }

  failSync(): void {
    this.memory.store(HEADER, Field.Syncer, Syncer.Failed);
    this.failing = true;
  }

  /** Rises after each sync. Those who wait for one sleep on it. */
  get round(): number {
    return this.memory.load(HEADER, Field.Round);
  }

  endRound(): void {
    this.memory.add(HEADER, Field.Round, 1);
  }

  /** Whether the last write or sync failed. A hint, from a plain read. */
  get failing(): boolean {
    return this.memory.get(HEADER, Field.Failing) !== 0;
  }

  set failing(failing: boolean) {
    if (failing !== this.failing) this.memory.store(HEADER, Field.Failing, Number(failing));
  }

  /** Rises while a checkpoint makes progress. */
  get checkpointSteps(): number {
    return this.memory.load(HEADER, Field.CheckpointSteps);
  }

  countCheckpointStep(): void {
    this.memory.add(HEADER, Field.CheckpointSteps, 1);
  }

  get checkpointBytes(): number {
    return this.memory.getNumber(HEADER, Field.CheckpointBytes);
  }

  get bytesSinceCheckpoint(): number {
    return this.end.bytes - this.memory.getNumber(HEADER, Field.CheckpointedAt);
  }

  /** These only schedule the next checkpoint, so a death between the two does no harm. */
  noteCheckpoint(logBytes: number, checkpointBytes: number): void {
    this.memory.setNumber(HEADER, Field.CheckpointBytes, checkpointBytes);
    this.memory.setNumber(HEADER, Field.CheckpointedAt, logBytes);
  }

  /** Milliseconds of log that are kept for restores. */
  get keepFor(): number {
    return this.memory.getNumber(HEADER, Field.KeepFor);
  }

  set keepFor(milliseconds: number) {
    this.memory.setNumber(HEADER, Field.KeepFor, milliseconds);
  }
}
