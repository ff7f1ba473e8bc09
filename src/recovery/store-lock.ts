// The lock file is never read, written or mapped. All that it says, it says by which of its bytes are locked.

import { TandemError } from '../errors';
import { LockFile } from '../os/lock-file';
import { sleep } from '../os/machine';
import { HEADER, Header, Slot, slotAt } from '../region/layout';
import type { Memory } from '../region/memory';

const OPENING = 0;
const JANITOR = 1;
/** Three ranges, in which the place of a lock is a number. */
const RANGE = 2 ** 31;
const IDENTITIES = 16;
const OPENER_PID = 2 * RANGE;
const OPENER_PROGRESS = 3 * RANGE;

export const LOCK = 'lock';

export class StoreLock {
  readonly file: LockFile;
  private identity = 0;
  private progress = 0;

  constructor(path: string, mode: number) {
    this.file = LockFile.open(path, { create: true, mode });
  }

  /** Runs `work` while nobody else opens the store. The timeout starts again whenever the opener makes progress. */
  exclusively<Result>(timeout: number, work: () => Result): Result {
    const { file } = this;
    let seen: number | undefined;
    for (let since = performance.now(); !file.tryLock(OPENING); sleep(1)) {
      if (performance.now() - since < timeout) continue;
      const progress = this.find(OPENER_PROGRESS);
      if (progress === undefined || progress === seen) throw this.timeoutError(timeout);
      seen = progress;
      since = performance.now();
    }
    try {
      file.tryLock(OPENER_PID + process.pid);
      return work();
    } finally {
      if (this.progress > 0) file.unlock(OPENER_PROGRESS + this.progress);
      file.unlock(OPENER_PID + process.pid);
      file.unlock(OPENING);
    }
  }

  showProgress(): void {
    this.file.tryLock(OPENER_PROGRESS + this.progress + 1);
    this.file.unlock(OPENER_PROGRESS + this.progress++);
  }

  isAlone(): boolean {
    return !this.file.isLocked(IDENTITIES, RANGE);
  }

  /** Keeps openers waiting until the file is closed. Returns false if any other is attached or opening. */
  keepOutAllBut(identity: number): boolean {
    const { file } = this;
    const next = IDENTITIES + identity + 1;
    return file.tryLock(OPENING) && !file.isLocked(IDENTITIES, identity) && !file.isLocked(next, RANGE);
  }

  isAlive(identity: number): boolean {
    return this.file.isLocked(IDENTITIES + identity);
  }

  /** While opening. After the count has wrapped, an identity may still be held, or named by a dead slot. */
  takeIdentity(memory: Memory): number {
    const holders = Array.from({ length: memory.load(HEADER, Header.SlotsInUse) }, (_, index) =>
      memory.load(slotAt(index), Slot.Holder),
    );
    for (;;) {
      this.identity = memory.add(HEADER, Header.LastIdentity, 1) & (RANGE - 1);
      if (this.identity === 0 || holders.includes(this.identity)) continue;
      if (this.file.tryLock(IDENTITIES + this.identity)) return this.identity;
    }
  }

  dropIdentity(): void {
    this.file.unlock(IDENTITIES + this.identity);
  }

  hasJanitor(): boolean {
    return this.file.isLocked(JANITOR);
  }

  becomeJanitor(): boolean {
    return this.file.tryLock(JANITOR);
  }

  private find(range: number): number | undefined {
    if (!this.file.isLocked(range, RANGE)) return undefined;
    let place = 0;
    for (let half = RANGE / 2; half >= 1; half /= 2)
      if (!this.file.isLocked(range + place, half)) place += half;
    return place;
  }

  private timeoutError(timeout: number): TandemError {
    const pid = this.find(OPENER_PID);
    return new TandemError(
      'TIMEOUT',
      `Waited ${timeout} ms for ${pid === undefined ? 'another participant' : `process ${pid}`}, which is opening ` +
        'or closing the store. It is alive, but slow or stopped: let it go on, end it, or raise the timeout option.',
    );
  }
}
