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
  admit(now: number): void;
  /** Moves the ring's tail, or throws. */
  makeRoom(timeout: number): void;
  openSpill(): Spill | undefined;
  /** After a commit. It never throws, since the commit stands. */
  committed(version: number, now: number): void;
  /** Returns once `version` is synced. */
  sync(version: number, timeout: number): void;
  /** Resolves once everything committed so far is synced. */
  flush(timeout: number): Promise<void>;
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
  close(): void {}
}
