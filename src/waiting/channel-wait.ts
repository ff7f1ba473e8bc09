import type { Handle } from '../api/handle';
import { firings, firstCommitSince } from '../transaction/signals';
import { Listeners } from './listeners';
import { type Ending, superviseWait, type WaitOptions } from './wait';

/**
 * For a loop that waits on one channel, which starts armed: look at the store, `sleep`, `arm`, and again.
 * Only a sleep keeps the process alive. Call `end` last.
 */
export class ChannelWait implements Ending {
  /** True after the timeout, a failure or `end`. */
  isOver = false;
  private readonly handle: Handle;
  private readonly channel: number;
  private readonly listeners: Listeners;
  private readonly stopSupervising: () => void;
  private readonly onEnd: (() => void) | undefined;
  private failure: { reason: unknown } | undefined = undefined;
  private armedAt = 0;
  private quietThrough = 0;
  private wake: (() => void) | undefined = undefined;

  constructor(handle: Handle, channel: number, options: WaitOptions, onEnd?: () => void) {
    options.signal?.throwIfAborted();
    this.handle = handle;
    this.channel = channel;
    this.onEnd = onEnd;
    this.listeners = Listeners.of(handle.session);
    this.arm();
    this.stopSupervising = superviseWait(handle, options, this);
  }

  /** False once the wait is over. Throws once the signal is aborted or the handle closed. */
  isWanted(): boolean {
    if (this.failure !== undefined) throw this.failure.reason;
    return !this.isOver;
  }

  arm(): void {
    this.quietThrough = 0;
    this.armedAt = this.listeners.arm(this.channel, this.handle.settings.timeout);
  }

  /** Until the channel has fired since `arm` or the wait is over, or for at most `milliseconds`. */
  sleep(milliseconds?: number): Promise<void> | undefined {
    const { listeners, channel } = this;
    if (this.isOver || firings(this.handle.session.region.memory, channel) !== this.armedAt) return undefined;
    return new Promise((resolve) => {
      const wake = (quietThrough = 0): void => {
        this.quietThrough = quietThrough;
        clearTimeout(timer);
        listeners.remove(channel, wake);
        resolve();
      };
      const timer = milliseconds === undefined ? undefined : setTimeout(wake, milliseconds);
      this.wake = wake;
      listeners.add(channel, this.armedAt, wake);
    });
  }

  /** No commit on the channel since `arm` is before this version. It is exact if the channel fired only once. */
  firstCommit(): number {
    return firstCommitSince(this.handle.session.region, this.channel, this.armedAt) || this.quietThrough + 1;
  }

  timedOut(): void {
    this.end();
  }

  failed(reason: unknown): void {
    this.failure = { reason };
    this.end();
  }

  end(): void {
    this.isOver = true;
    this.stopSupervising();
    this.wake?.();
    this.onEnd?.();
  }
}
