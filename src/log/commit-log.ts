import { TandemError } from '../errors';

export interface LogStats {
  /** Commits through this version survive a power failure. */
  syncedVersion: number;
  /** Bytes of log since the last checkpoint: what a cold start would redo. */
  logBytes: number;
  checkpointBytes: number;
}

export interface PendingWrites {
  /** Whether it only removes data, which a log that cannot be written still admits. */
  onlyDeletes(): boolean;
}

/** For a commit that stands although its sync failed. */
export function notSynced(cause: unknown): TandemError {
  return new TandemError(
    'NOT_SYNCED',
    'The transaction is committed and visible, so do not run it again, but a power failure could undo it ' +
      `until a flush() succeeds. ${(cause as Error).message}`,
    { cause },
  );
}

/** Where a transaction that is too large for the ring puts its operations, before it commits. */
export interface Spill {
  /** Takes whole operations, the first of which names a table. */
  append(operations: Buffer): void;
  /** Returns the key of the one operation that stands for the spill in the ring. */
  finish(): Uint8Array;
  /** The transaction did not commit. */
  discard(): void;
}

/** What commits need from the log stream. No short latch is held during any of these calls. */
export interface CommitLog {
  /** Whether records must stay in the ring until the log has moved its tail past them. */
  readonly drainsRing: boolean;
  /** Before a commit. Throws if the log can take no more. */
  admit(now: number, writes: PendingWrites): void;
  /** Moves the ring's tail, or throws. */
  makeRoom(timeout: number): void;
  openSpill(): Spill | undefined;
  /** After a commit. It never throws, since the commit stands. */
  committed(version: number, now: number): void;
  /** Returns once `version` is synced. */
  sync(version: number, timeout: number): void;
  /** Resolves once everything committed so far is synced. */
  flush(timeout: number): Promise<void>;
  /** Returns once everything committed so far is synced. */
  flushNow(timeout: number): void;
  figures?(): LogStats;
  /** Syncs, and stops whatever runs in the background. */
  close(timeout: number): void;
}

/** For stores that live in memory alone. */
export class NoLog implements CommitLog {
  readonly drainsRing = false;
  admit(): void {}
  makeRoom(): void {}
  openSpill(): undefined {}
  committed(): void {}
  sync(): void {}
  async flush(): Promise<void> {}
  flushNow(): void {}
  close(): void {}
}
