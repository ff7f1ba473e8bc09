import { escapeControls } from './output';

const REDRAW_INTERVAL = 100;
const ERASE_LINE = '\r\x1b[K';

/** One line on standard error that is drawn over itself. It shows only on a terminal. */
export class Progress {
  private drawnAt = Number.NEGATIVE_INFINITY;

  update(text: string): void {
    if (!process.stderr.isTTY || performance.now() - this.drawnAt < REDRAW_INTERVAL) return;
    this.drawnAt = performance.now();
    process.stderr.write(ERASE_LINE + escapeControls(text).slice(0, (process.stderr.columns || 80) - 1));
  }

  clear(): void {
    if (Number.isFinite(this.drawnAt)) process.stderr.write(ERASE_LINE);
    this.drawnAt = Number.NEGATIVE_INFINITY;
  }
}
