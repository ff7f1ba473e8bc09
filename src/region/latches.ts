import { TandemError } from '../errors';
import { HEADER, Latch } from './layout';
import { type Memory, wordIndex } from './memory';
import type { Region } from './region';
import { describeSlot } from './slots';

/** Loads before a waiter gives up its processor: a few microseconds, longer than a running holder needs. */
export const SPINS = 600;
/** Between spinning and sleeping. They outlast a split, and let a holder run that was preempted. */
const YIELDS = 32;
/** Milliseconds between a sleeping waiter's probes of the holder's liveness. */
export const PROBE_INTERVAL = 2;

export function timeoutError(region: Region, slot: number, what: string, timeout: number): TandemError {
  return new TandemError(
    'TIMEOUT',
    `Waited ${timeout} ms for ${describeSlot(region, slot)}, which ${what}. ` +
      'It is alive, but slow or stopped: let it go on, end it, or raise the timeout option.',
  );
}

function activityOf(latch: Latch): string {
  if (latch === Latch.Commit) return 'is committing';
  if (latch === Latch.Exclusive) return 'is in an exclusive section';
  if (latch === Latch.Pause) return 'is checking the store';
  if (latch === Latch.Checkpoint) return 'is writing a checkpoint';
  if (latch === Latch.LogWriter || latch === Latch.LogSync) return 'is writing the log';
  return latch >= Latch.Structure ? 'is changing a table' : 'is allocating memory';
}

/**
 * One slot's use of the latches. A latch names its holder's slot and is never stolen: a waiter that
 * finds the holder dead recovers that slot, which finishes its work and releases the latch. A slot is
 * reused only after that, so a latch cannot name an earlier holder of the slot.
 *
 * Order: a long latch, then the commit latch or one structure latch, then growth, then the heap.
 */
export class Latches {
  /** Milliseconds that the current operation may wait for a living holder. */
  timeout = 5000;
  private readonly region: Region;
  private readonly memory: Memory;
  private readonly mark: number;

  constructor(region: Region, slot: number) {
    this.region = region;
    this.memory = region.memory;
    this.mark = slot + 1;
  }

  /** The slot that holds a latch, or -1. */
  holder(latch: Latch): number {
    return this.memory.load(HEADER, latch) - 1;
  }

  /** A hint, from a plain read. */
  seemsHeldByOther(latch: Latch): boolean {
    const mark = this.memory.get(HEADER, latch);
    return mark !== 0 && mark !== this.mark;
  }

  tryAcquire(latch: Latch): boolean {
    return this.memory.swap(HEADER, latch, 0, this.mark);
  }

  acquire(latch: Latch): void {
    if (!this.tryAcquire(latch)) this.wait(latch, true);
  }

  /** Waits until the latch has been free for a moment. */
  awaitRelease(latch: Latch): void {
    this.wait(latch, false);
  }

  release(latch: Latch): void {
    const { memory } = this;
    memory.store(HEADER, latch, 0);
    // A wake-up that is missed costs the sleeper one probe interval.
    if (memory.get(HEADER, latch + 1) === 0) return;
    memory.store(HEADER, latch + 1, 0);
    this.region.waiting.wake(wordIndex(HEADER, latch));
  }

  releaseHeld(latches: readonly Latch[]): void {
    for (const latch of latches) if (this.memory.get(HEADER, latch) === this.mark) this.release(latch);
  }

  private wait(latch: Latch, take: boolean): void {
    const { memory, region, timeout } = this;
    let since = 0;
    let yields = 0;
    let hasSlept = false;
    for (let round = 0; ; round++) {
      const mark = memory.load(HEADER, latch);
      if (mark === 0 && (!take || this.tryAcquire(latch))) return;
      if (mark === 0 || round < SPINS) continue;
      const now = performance.now();
      if (since === 0) {
        since = now;
        if (region.rescue(mark - 1)) continue;
      }
      // On a busy machine, each yield can take a whole time slice.
      if (
        yields++ < YIELDS &&
        now - since < Math.min(timeout, PROBE_INTERVAL) &&
        region.waiting.yieldProcessor
      ) {
        region.waiting.yieldProcessor();
        continue;
      }
      if (region.rescue(mark - 1)) continue;
      if (hasSlept && now - since >= timeout)
        throw timeoutError(region, mark - 1, activityOf(latch), timeout);
      hasSlept = true;
      memory.store(HEADER, latch + 1, 1);
      region.waiting.wait(wordIndex(HEADER, latch), mark, PROBE_INTERVAL);
    }
  }
}
