// Syncs the log, once for everyone who waits.
//
// A blocking sync holds the sync latch. One that runs beside an event loop only leaves its name in the state,
// since that loop may be blocked for any time. Whoever finds a sync that failed, died or is overdue cannot know
// which pages the system has dropped, so it writes the unsynced part again. It also ends the segment: the overtaken
// sync may still be in flight, and would use up the report of a later failure in the same file.

import { TandemError } from '../errors';
import type { OpenFile } from '../os/file-system';
import { PROBE_INTERVAL, timeoutError } from '../region/latches';
import { Latch } from '../region/layout';
import { segmentName } from './file-names';
import { type LogEnd, type LogState, ROUND_WORD, Syncer } from './log-state';
import { rewriteLog, syncLog, syncLogAsync } from './log-sync';
import { underLatch } from './long-latch';
import type { LogHost, RingDrain } from './ring-drain';

/** Milliseconds after which another's asynchronous sync is taken over: by blocking callers, and by the rest. */
const BLOCKING_PATIENCE = 50;
const ASYNC_PATIENCE = 250;
/** A janitor's loop is never blocked, so its sync is late only on a slow disk, where a second would not help. */
const JANITOR_PATIENCE = 2000;
/** Milliseconds between updates of the sync mark, which is only a lower bound. */
const MARK_INTERVAL = 100;
const COMPANY_MEMORY = 8;
const GATHERING_TURNS = 2;

export class GroupSync {
  private segment: { first: number; file: OpenFile } | undefined = undefined;
  private markedAt = 0;
  /** Positive if one of this thread's last few syncs had to wait for another's. */
  private company = 0;
  /** The attempt that this thread's asynchronous callers share. */
  private attempt: Promise<void> | undefined = undefined;
  /** Set at closing, when the region can no longer be asked. */
  private finalVersion: number | undefined = undefined;

  constructor(
    private readonly host: LogHost,
    private readonly state: LogState,
    private readonly ring: RingDrain,
  ) {}

  /** Returns once `version` is synced. */
  sync(version: number, timeout: number): void {
    const { state } = this;
    const started = performance.now();
    while (state.synced < version) {
      if (this.company > 0) this.letOthersCommit();
      const { round } = state;
      if (state.synced >= version || this.trySync(version, timeout) || state.synced >= version) continue;
      if (performance.now() - started > timeout) throw this.timeoutError(timeout);
      this.company = COMPANY_MEMORY;
      this.host.region.waiting.wait(ROUND_WORD, round, PROBE_INTERVAL);
    }
  }

  /** One blocking sync, unless another is under way. Without a timeout it never waits for a participant. */
  trySync(version: number, timeout?: number): boolean {
    const { state } = this;
    if (this.isOthersTurn(state.syncer, BLOCKING_PATIENCE, timeout)) return false;
    const done = underLatch(this.host.participant(), Latch.LogSync, undefined, () => {
      const { syncer } = state;
      if (state.synced >= version && !state.failing) return true;
      const end = this.isOthersTurn(syncer, BLOCKING_PATIENCE, timeout)
        ? undefined
        : this.drainAfter(syncer, timeout);
      if (end) this.syncBlocking(syncer, end);
      return end !== undefined;
    });
    if (done) this.endRound();
    return done ?? false;
  }

  async flush(version: number, timeout: number): Promise<void> {
    const started = performance.now();
    for (let attempts = 0; (this.finalVersion ?? this.state.synced) < version; attempts++) {
      if (this.finalVersion !== undefined) {
        throw new TandemError('CLOSED', `The store was closed before version ${version} was synced.`);
      }
      // The first attempt may have begun before this version, and a slow disk is not another participant.
      if (attempts > 1 && performance.now() - started > timeout) throw this.timeoutError(timeout);
      this.attempt ??= this.attemptAsync(timeout).finally(() => {
        this.attempt = undefined;
      });
      await this.attempt;
    }
  }

  rest(): void {
    const { segment } = this;
    this.segment = undefined;
    segment?.file.close();
  }

  close(): void {
    this.finalVersion ??= this.state.synced;
    this.rest();
  }

  /** The last sync woke several, who may be waiting for this processor. Going ahead would leave them to the next. */
  private letOthersCommit(): void {
    this.company--;
    for (let turn = 0; turn < GATHERING_TURNS && this.state.syncer === Syncer.None; turn++)
      this.host.region.waiting.yieldProcessor?.();
  }

  private isOthersTurn(syncer: number, usualPatience: number, timeout = Infinity): boolean {
    const { presence } = this.host.region;
    if (syncer <= Syncer.None || syncer === presence.identity) return false;
    const patience = Math.min(this.state.isJanitorSyncing ? JANITOR_PATIENCE : usualPatience, timeout / 2);
    return Math.abs(Date.now() - this.state.syncStartedAt) < patience && presence.isAlive(syncer);
  }

  private drainAfter(previous: number, timeout?: number): LogEnd | undefined {
    return previous === Syncer.None ? this.ring.drain(timeout) : this.ring.drainAndRotate(timeout);
  }

  private syncBlocking(previous: number, end: LogEnd): void {
    const { state, host } = this;
    if (!state.beginSync(previous, Syncer.LatchHolder)) return;
    try {
      if (previous !== Syncer.None) rewriteLog(host.store, state.synced, end.version);
      else this.syncWritten(end);
    } catch (error) {
      state.failSync();
      throw error;
    }
    state.endSync(Syncer.LatchHolder, end.version);
  }

  /** Within one segment, most syncs are a single system call. */
  private syncWritten(end: LogEnd): void {
    const { store } = this.host;
    const { synced, syncStartedAt } = this.state;
    if (end.segment <= synced && Math.abs(syncStartedAt - this.markedAt) < MARK_INTERVAL) {
      if (this.segment?.first !== end.segment) {
        this.rest();
        const file = store.files.open(segmentName(end.segment), 'write');
        this.segment = file && { first: end.segment, file };
      }
      this.segment?.file.sync();
      if (this.segment) return;
    }
    syncLog(store, synced, end);
    this.markedAt = syncStartedAt;
  }

  private async attemptAsync(timeout: number): Promise<void> {
    // Lets the callers of this turn of the event loop join.
    await undefined;
    if (this.finalVersion !== undefined) return;
    const { state, host } = this;
    const { round, synced } = state;
    const end = this.beginAsync(timeout);
    if (end === undefined) {
      if (state.synced === synced) await this.nextRound(round);
      return;
    }
    try {
      await syncLogAsync(host.store, state.synced, end);
    } catch (error) {
      if (this.finalVersion !== undefined) return;
      state.failSync();
      if (state.synced < end.version) throw error;
    }
    const { identity } = host.region.presence;
    while (this.finalVersion === undefined && state.syncer === identity) {
      const finish = (): void => state.endSync(identity, end.version);
      underLatch(host.participant(), Latch.LogSync, undefined, finish);
      if (state.syncer === identity) await this.nextRound(state.round);
      else this.endRound();
    }
  }

  /** Returns what to sync, if it is now this thread's turn. */
  private beginAsync(timeout: number): LogEnd | undefined {
    const { state, host } = this;
    if (this.isOthersTurn(state.syncer, ASYNC_PATIENCE, timeout)) return undefined;
    return underLatch(host.participant(), Latch.LogSync, undefined, () => {
      const { syncer } = state;
      const end = this.isOthersTurn(syncer, ASYNC_PATIENCE, timeout) ? undefined : this.drainAfter(syncer);
      if (end === undefined) return undefined;
      if (syncer === Syncer.None)
        return state.beginSync(syncer, host.region.presence.identity, host.isJanitor) ? end : undefined;
      this.syncBlocking(syncer, end);
      return undefined;
    });
  }

  private nextRound(round: number): Promise<void> {
    return this.host.region.waiting.waitAsync(ROUND_WORD, round, PROBE_INTERVAL, true).done;
  }

  private endRound(): void {
    this.state.endRound();
    this.host.region.waiting.wake(ROUND_WORD);
  }

  private timeoutError(timeout: number): TandemError {
    const { latches, region } = this.host.participant();
    const holder = [Latch.LogSync, Latch.LogWriter]
      .map((latch) => latches.holder(latch))
      .find((slot) => slot >= 0);
    if (holder !== undefined) return timeoutError(region, holder, 'is writing the log', timeout);
    return new TandemError(
      'TIMEOUT',
      `Waited ${timeout} ms for the log to be synced. Raise the timeout option.`,
    );
  }
}
