import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Handle } from '../api/handle';
import { TandemError } from '../errors';
import { EVERY_COMMIT } from '../transaction/signals';
import { ChannelWait } from '../waiting/channel-wait';
import { CommitHistory } from './commit-history';
import type { EncodedCommit } from './ring-reader';

export interface FeedOptions {
  /** The first version to deliver, or the earliest time. Default: the next commit. */
  from?: number | Date;
  /** Delivers a commit only once it is synced. */
  synced?: boolean;
  signal?: AbortSignal;
}

/** Milliseconds that a reader which never has to wait may keep the event loop to itself. */
const LONGEST_TURN = 5;

/**
 * Whole commits in order, still encoded, a batch at a time: what the decoded feed and replication are built
 * on. With a channel, it may pass over commits that did not fire it. Call `close` last.
 */
export class EncodedFeed {
  private readonly handle: Handle;
  private readonly history: CommitHistory;
  private readonly wait: ChannelWait;
  private readonly channel: number;
  private readonly synced: boolean;
  private readonly earliestTime: number = Number.NEGATIVE_INFINITY;
  /** The last version that was delivered or passed over. Not known at first if the feed starts at a time. */
  private version: number | undefined = undefined;
  /** What was published after the channel was last armed. */
  private target: number;
  private turnStarted = performance.now();

  constructor(handle: Handle, { from, synced = false, signal }: FeedOptions, channel: number = EVERY_COMMIT) {
    handle.assertOpen();
    this.handle = handle;
    this.channel = channel;
    this.synced = synced;
    this.history = new CommitHistory(handle);
    if (synced && this.history.log === undefined)
      throw new TandemError(
        'UNSUPPORTED',
        'This store has no log, so no commit is synced. Leave "synced" out.',
      );
    this.wait = new ChannelWait(handle, channel, { signal }, () => this.history.rest());
    this.target = handle.session.region.published();
    if (from instanceof Date) this.earliestTime = from.getTime();
    else this.version = from === undefined ? this.target : from - 1;
    if ((this.version ?? 0) > this.target) {
      this.close();
      throw new TandemError(
        'NOT_FOUND',
        `The feed cannot start at version ${from}: the store's last commit is ${this.target}. It is another ` +
          'store, or it has lost commits that were not synced. Read the tables afresh.',
      );
    }
  }

  /** Waits for one or more commits. Resolves to none once the feed is closed. One call at a time. */
  async next(): Promise<EncodedCommit[]> {
    try {
      for (;;) {
        const commits = await this.advance();
        if (!this.wait.isWanted()) return [];
        if ((commits.at(-1)?.time ?? Number.NaN) >= this.earliestTime)
          return commits.filter(({ time }) => time >= this.earliestTime);
      }
    } catch (error) {
      // An abort, or the closing of the store, comes before whatever it made fail.
      if (this.wait.isWanted()) throw error;
      return [];
    } finally {
      if (this.wait.isOver) this.history.rest();
    }
  }

  /** False once the feed is closed. Throws once it is aborted, or its store is closed. */
  isWanted(): boolean {
    return this.wait.isWanted();
  }

  close(): void {
    this.wait.end();
  }

  private async advance(): Promise<EncodedCommit[]> {
    const { wait, history } = this;
    if (performance.now() - this.turnStarted > LONGEST_TURN) {
      await nextTurn();
      this.turnStarted = performance.now();
    }
    if (!wait.isWanted()) return [];
    if (this.version === undefined) {
      this.version = await history.versionBefore(this.earliestTime);
      return [];
    }
    if (this.version >= this.target) await this.awaitMore(this.version);
    if (!wait.isWanted() || this.version >= this.target) return [];
    const commits = await history.read(this.version + 1, this.target);
    this.version += commits.length;
    const { log } = history;
    if (this.synced && log && wait.isWanted() && log.state.synced < this.version)
      await log.flush(this.handle.settings.timeout);
    return commits;
  }

  private async awaitMore(version: number): Promise<void> {
    const { wait } = this;
    const { region } = this.handle.session;
    // While there is more to read the channel stays unarmed, so that committers make no system call.
    if (this.channel !== EVERY_COMMIT || region.published() === version) {
      this.history.rest();
      await wait.sleep();
      if (!wait.isWanted()) return;
      if (this.channel !== EVERY_COMMIT) this.version = Math.max(version, wait.firstCommit() - 1);
      if (this.channel !== EVERY_COMMIT || region.published() === version) wait.arm();
    }
    this.target = region.published();
  }
}
