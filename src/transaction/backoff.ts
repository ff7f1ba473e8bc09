import { HEADER, Header, MAGIC } from '../region/layout';
import { wordIndex } from '../region/memory';
import type { Region } from '../region/region';

/** Conflicts are frequent if they come within about this many of the store's commits, on average. */
const CROWDED = 24;
const PAUSE_MILLISECONDS = 0.1;

/**
 * Threads that keep meeting on a few keys get more done by turns: a conflict costs several commits, and so do the
 * cache lines that go back and forth. So a loser in a crowd stands aside for a moment.
 */
export class Backoff {
  private lastVersion = 0;
  private meanGap = 4 * CROWDED;

  afterConflict(region: Region): void {
    this.meanGap += (Math.min(region.published() - this.lastVersion, 4 * CROWDED) - this.meanGap) / 4;
    if (this.meanGap < CROWDED)
      region.waiting.wait(wordIndex(HEADER, Header.Magic), MAGIC, PAUSE_MILLISECONDS);
    this.lastVersion = region.published();
  }
}
