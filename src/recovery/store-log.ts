// The log of a store with files. Nothing here runs by itself, so tests can drive it over a simulated disk.

import { hasCode, TandemError } from '../errors';
import { type CommitLog, type LogStats, notSynced, type PendingWrites, type Spill } from '../log/commit-log';
import { GroupSync } from '../log/group-sync';
import { LogState } from '../log/log-state';
import { markSynced } from '../log/log-sync';
import type { StoreFiles } from '../log/manifest';
import { type LogHost, RingDrain } from '../log/ring-drain';
import { SpillWriter } from '../log/spill';
import { runNow } from '../log/steps';
import { Checkpointer } from './checkpointer';
import type { Session } from './session';

export interface LogFiles extends Omit<LogHost, 'region' | 'participant'> {
  /** Whether the store's directory was deleted. */
  isGone(): boolean;
}

/** Decides when the log is synced and checkpointed without being asked. */
export interface Schedule {
  /** At most every few milliseconds while this thread commits. It never throws. */
  attend(version: number, now: number): void;
  stop(timeout: number): void;
}

interface SharedFlush {
  version: number;
  readonly timeout: number;
  readonly done: Promise<void>;
}

const CHECK_INTERVAL = 100;
const ATTEND_INTERVAL = 5;
/** At this urgency a closing participant writes the checkpoint, since nobody stayed long enough to do it. */
const FAR_OVERDUE = 1.5;

export class StoreLog implements CommitLog {
  readonly drainsRing: boolean;
  readonly store: StoreFiles;
  /** `state.end.version` is written, and `state.synced` is synced. */
  readonly state: LogState;
  readonly ring: RingDrain;
  readonly syncs: GroupSync;
  readonly checkpoints: Checkpointer;
  schedule: Schedule | undefined = undefined;
  /** The last version that this thread committed. */
  lastCommit = 0;
  /** Set to 0 to have the next commit attended to. */
  attendedAt = 0;
  attendInterval: number = ATTEND_INTERVAL;
  private joinable: SharedFlush | undefined = undefined;
  private checkedAt = 0;
  private retriedAt = 0;
  private failure: unknown = undefined;

  constructor(
    private readonly session: Session,
    private readonly files: LogFiles,
  ) {
    const { region } = session;
    const host: LogHost = { ...files, region, participant: () => session.engine().participant };
    this.store = files.store;
    this.drainsRing = files.store.manifest.logged;
    this.state = new LogState(region.memory);
    this.ring = new RingDrain(host, this.state);
    this.syncs = new GroupSync(host, this.state, this.ring);
    this.checkpoints = new Checkpointer(host, this.state, this.ring, this.syncs);
  }

  admit(now: number, writes: PendingWrites): void {
    if (Math.abs(now - this.checkedAt) >= CHECK_INTERVAL) {
      this.assertPresent();
      this.checkedAt = now;
    }
    if (this.state.failing && !writes.onlyDeletes()) this.resumeOrRefuse(now);
  }

  makeRoom(timeout: number): void {
    this.ring.makeRoom(timeout);
  }

  openSpill(): Spill | undefined {
    if (!this.drainsRing) return undefined;
    const name = `spill-${this.session.region.presence.identity}-${Math.floor(Math.random() * 2 ** 52)}`;
    const file = new SpillWriter(this.files.spillFiles, name);
    return {
      append: (operations) => file.write(operations),
      finish() {
        file.finish();
        return Buffer.from(name);
      },
      discard: () => file.discard(),
    };
  }

  committed(version: number, now: number): void {
    this.lastCommit = version;
    if (Math.abs(now - this.attendedAt) < this.attendInterval) return;
    try {
      this.schedule?.attend(version, now);
      this.attendedAt = now;
    } catch {
      // The commit stands. A failed log refuses the next one, and after a stack overflow that one attends.
    }
  }

  sync(version: number, timeout: number): void {
    try {
      if (this.drainsRing) this.syncs.sync(version, timeout);
    } catch (error) {
      throw notSynced(error);
    }
  }

  /** The callers of one turn share one promise: a thousand of their own would cost more than their commits. */
  flush(timeout: number): Promise<void> {
    const version = this.session.region.published();
    if (this.joinable?.timeout === timeout) {
      this.joinable.version = version;
      return this.joinable.done;
    }
    this.assertPresent();
    if (!this.drainsRing) return Promise.resolve();
    const start = (): Promise<void> => {
      this.joinable = undefined;
      return this.syncs.flush(flush.version, timeout);
    };
    const flush: SharedFlush = { version, timeout, done: Promise.resolve().then(start) };
    this.joinable = flush;
    return flush.done;
  }

  flushNow(timeout: number): void {
    if (!this.drainsRing || this.files.isGone()) return;
    try {
      this.syncs.sync(this.session.region.published(), timeout);
    } catch (error) {
      // What others committed is for them to hear about.
      if (this.state.synced < this.lastCommit) throw error;
    }
  }

  /** Syncs and, if this thread wrote, leaves the files as a clean close should. */
  settle(timeout: number): void {
    try {
      this.flushNow(timeout);
    } finally {
      this.schedule?.stop(timeout);
    }
    if (this.lastCommit === 0 || !this.drainsRing || this.files.isGone()) return;
    try {
      markSynced(this.store, this.state.synced);
      if (this.checkpoints.urgency < FAR_OVERDUE) return;
      runNow(this.checkpoints.unlessBusy(this.session.engine(), timeout));
    } catch (error) {
      // Every commit is synced, and the rest can be done another time.
      if (!hasCode(error, 'IO') && !hasCode(error, 'TIMEOUT')) throw error;
    }
  }

  close(timeout: number): void {
    try {
      this.settle(timeout);
    } finally {
      this.syncs.close();
      this.ring.rest();
    }
  }

  figures(): LogStats {
    const { synced, bytesSinceCheckpoint, checkpointBytes } = this.state;
    return { syncedVersion: synced, logBytes: bytesSinceCheckpoint, checkpointBytes };
  }

  isGone(): boolean {
    return this.files.isGone();
  }

  assertPresent(): void {
    if (!this.files.isGone()) return;
    throw new TandemError(
      'IO',
      "The store's directory was deleted while it was open, so nothing more can be saved. Close the store and open it again.",
    );
  }

  private resumeOrRefuse(now: number): void {
    if (this.failure === undefined || Math.abs(now - this.retriedAt) >= CHECK_INTERVAL) {
      this.retriedAt = now;
      this.failure = undefined;
      try {
        this.syncs.trySync(this.session.region.published());
      } catch (error) {
        if (!(error instanceof TandemError) || error.code === 'TIMEOUT') throw error;
        this.failure = error;
      }
    }
    if (!(this.failure instanceof TandemError)) return;
    const { code, message } = this.failure;
    throw new TandemError(code, `The log cannot be written, so the transaction was rolled back. ${message}`, {
      cause: this.failure,
    });
  }
}
