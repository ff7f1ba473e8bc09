import { HEADER, Header, MAGIC } from '../region/layout';
import { wordIndex } from '../region/memory';
import type { Region } from '../region/region';

/** Conflicts are frequent if they come within about this many of the store's commits, on average. */
const CROWDED = 24;
const TURNS_FOR_A_PIN = 8;
const PAUSE_MILLISECONDS = 0.1;

/** When a thread stands aside between its transactions. It is only advice. */
export class Backoff {
  private pin = -1;
  private turns = 0;
  private lastVersion = 0;
  private meanGap = 4 * CROWDED;

  /**
   * With more threads than processors, an old pin mostly belongs to one that was preempted, and garbage piles up and
   * goes cold until it runs. One that yields here holds nothing meanwhile. A pin that stays is a long reader's.
   */
  behindPin(region: Region, pin: number): void {
    if (pin !== this.pin) this.turns = 0;
    this.pin = pin;
    if (this.turns++ < TURNS_FOR_A_PIN) region.waiting.yieldProcessor?.();
  }

  /**
   * Threads that keep meeting on a few keys get more done by turns: a conflict costs several commits, and so do the
   * cache lines that go back and forth.
   */
  afterConflict(region: Region): void {
    this.meanGap += (Math.min(region.published() - this.lastVersion, 4 * CROWDED) - this.meanGap) / 4;
    // A wait on a word that never changes, so that the simulator's clock sees the pause.
    if (this.meanGap < CROWDED)
      region.waiting.wait(wordIndex(HEADER, Header.Magic), MAGIC, PAUSE_MILLISECONDS);
    this.lastVersion = region.published();
  }
}
