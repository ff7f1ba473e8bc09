// The janitor is a thread that writes, syncs and checkpoints for a busy store. This is its parent's side.

import { Worker } from 'node:worker_threads';
import type { LogState } from '../log/log-state';
import { workerFile } from '../os/package-files';
import type { StoreLock } from './store-lock';

/** The one word that a janitor shares with its parent. */
export enum Duty {
  Starting = 0,
  Working = 1,
  Dismissed = 2,
  Ended = 3,
}

export interface JanitorOrders {
  /** The parent's way to the directory, good while the duty is `Working` or `Dismissed`. */
  path: string;
  /** Tells the parent's store from one that has taken its place. */
  lockIdentity: string;
  key: Uint8Array | undefined;
  timeout: number;
  duty: Int32Array;
}

// All in milliseconds.
const RESTART_DELAY = 250;
const LATE = 5000;
const SYNC_GAP = 70;

export class Janitor {
  private duty: Int32Array | undefined = undefined;
  private startedAt = -Infinity;
  private unavailable = false;

  constructor(
    private readonly lock: StoreLock,
    private readonly state: LogState,
    private readonly orders: () => Omit<JanitorOrders, 'duty'>,
  ) {}

  /** Whether no thread can be had, so that the caller must do the work. */
  get hasFailed(): boolean {
    return this.unavailable || (this.isAt(Duty.Starting) && performance.now() - this.startedAt > LATE);
  }

  /** False also for a janitor whose process is stopped. */
  isKeepingUp(now: number): boolean {
    return Math.abs(now - this.state.syncStartedAt) < SYNC_GAP && this.lock.hasJanitor();
  }

  /** Starts one, unless the store has one. */
  summon(): void {
    const age = performance.now() - this.startedAt;
    if (this.unavailable || age < RESTART_DELAY || this.isAt(Duty.Starting) || this.lock.hasJanitor()) return;
    if (this.isAt(Duty.Working) && age < LATE) return;
    const duty = new Int32Array(new SharedArrayBuffer(4));
    this.startedAt = performance.now();
    try {
      // The application's loaders, preloads and debugger flags are not meant for this thread.
      const workerData: JanitorOrders = { ...this.orders(), duty };
      const worker = new Worker(workerFile('janitor'), { workerData, execArgv: [], env: {} });
      worker.on('error', () => {
        this.unavailable = true;
      });
      worker.on('exit', () => Atomics.store(duty, 0, Duty.Ended));
      worker.unref();
      this.duty = duty;
    } catch (error) {
      this.unavailable = !(error instanceof RangeError);
    }
  }

  /** Returns once this thread's janitor has left the store, or is sure never to enter it. */
  dismiss(timeout: number): void {
    const { duty } = this;
    if (duty === undefined || Atomics.compareExchange(duty, 0, Duty.Starting, Duty.Ended) !== Duty.Working)
      return;
    Atomics.compareExchange(duty, 0, Duty.Working, Duty.Dismissed);
    Atomics.notify(duty, 0);
    Atomics.wait(duty, 0, Duty.Dismissed, Math.max(timeout, LATE));
  }

  private isAt(duty: Duty): boolean {
    return this.duty !== undefined && Atomics.load(this.duty, 0) === duty;
  }
}
