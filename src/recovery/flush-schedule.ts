// Keeps the window of 'batched': by a timer in light use, by the janitor when this thread commits much or does
// not return to its event loop, inline if neither comes, and by a hook when the thread ends without closing.

import { runNow } from '../log/steps';
import type { Janitor } from './janitor';
import type { Session } from './session';
import type { Schedule, StoreLog } from './store-log';

// Ages of the oldest unsynced commit, in milliseconds.
const TIMER_AGE = 25;
const JANITOR_AGE = 45;
const INLINE_AGE = 85;
const RETRY_DELAY = 250;
/** The share of the ring from which writing it would hold this thread up. */
const HEAVY_BACKLOG = 1 / 8;

const exitHooks = new Set<() => void>();

function runExitHooks(): void {
  for (const hook of [...exitHooks]) hook();
}

export class FlushSchedule implements Schedule {
  private timer: NodeJS.Timeout | undefined = undefined;
  private stopped = false;
  private exiting = false;
  private oldestVersion = 0;
  private oldestAt = 0;
  private checkpointRetryAt = 0;

  constructor(
    private readonly session: Session,
    private readonly log: StoreLog,
    private readonly janitor: Janitor,
    private readonly timeout: number,
  ) {
    if (exitHooks.size === 0) process.on('exit', runExitHooks);
    exitHooks.add(this.onExit);
    // A dead participant's last commits are left to whoever finds it.
    session.recoveryListeners.add(() => this.arm(0));
    if (log.state.synced < session.region.published()) this.arm(0);
  }

  attend(version: number, now: number): void {
    const { log, janitor } = this;
    if (this.exiting) {
      log.flushNow(this.timeout);
      return;
    }
    this.arm(TIMER_AGE);
    if (log.state.synced >= this.oldestVersion) {
      this.oldestVersion = version;
      this.oldestAt = now;
    }
    const age = Math.abs(now - this.oldestAt);
    const isCheckpointDue = log.checkpoints.urgency >= 1;
    if (age >= JANITOR_AGE || isCheckpointDue || log.ring.backlog >= HEAVY_BACKLOG) janitor.summon();
    if (age >= INLINE_AGE && !log.state.failing && !janitor.isKeepingUp(now)) log.syncs.trySync(version);
    if (isCheckpointDue && janitor.hasFailed && now >= this.checkpointRetryAt) {
      this.checkpointRetryAt = now + this.timeout;
      runNow(log.checkpoints.unlessBusy(this.session.engine(), this.timeout));
    }
  }

  stop(timeout: number): void {
    this.stopped = true;
    clearTimeout(this.timer);
    if (exitHooks.delete(this.onExit) && exitHooks.size === 0) process.off('exit', runExitHooks);
    this.janitor.dismiss(timeout);
  }

  private readonly onExit = (): void => {
    this.exiting = true;
    try {
      if (this.log.lastCommit > 0) this.log.settle(this.timeout);
    } catch (error) {
      process.stderr.write(`tandem-kv could not sync its log at exit: ${(error as Error).message}\n`);
    }
    // A listener that runs after this one may still commit.
    this.log.attendInterval = 0;
  };

  private arm(delay: number): void {
    if (!this.stopped) this.timer ??= setTimeout(() => this.onTimer(), delay).unref();
  }

  private onTimer(): void {
    const { log } = this;
    const version = this.session.region.published();
    this.timer = undefined;
    log.attendedAt = 0;
    if (log.state.synced >= version) {
      log.ring.rest();
      log.syncs.rest();
    } else if (this.janitor.isKeepingUp(Date.now())) {
      if (log.state.synced < log.lastCommit) this.arm(TIMER_AGE);
    } else {
      log.syncs.flush(version, this.timeout).then(
        () => log.ring.rest(),
        () => this.retryLater(),
      );
    }
  }

  /** The failure is in the shared state, where the next commit or flush finds it. */
  private retryLater(): void {
    if (!this.stopped && !this.log.isGone()) this.arm(RETRY_DELAY);
  }
}
