export interface AsyncWait {
  readonly done: Promise<void>;
  /** Resolves `done`. */
  cancel(): void;
}

/**
 * Sleeping on a shared word for as long as it holds `expected`. `index` counts 32-bit words from the start of
 * the buffer. A wait may end early for no reason, so callers check their condition again.
 */
export interface Waiting {
  /** Takes fractions of a millisecond. */
  wait(index: number, expected: number, milliseconds: number): void;
  /** Wakes everyone who waits on the word. */
  wake(index: number): void;
  /** Lets a thread run that is waiting for this processor, where the system can be asked to. */
  yieldProcessor?(): void;
  /** `keepAlive` says whether the wait keeps the event loop running. */
  waitAsync(index: number, expected: number, milliseconds: number, keepAlive: boolean): AsyncWait;
}

export const FINISHED_WAIT: AsyncWait = { done: Promise.resolve(), cancel() {} };

export const LONGEST_TIMER: number = 2 ** 31 - 1;

/** Waiting among the threads of one process, on a SharedArrayBuffer. */
export class ThreadWaiting implements Waiting {
  private readonly words: Int32Array;

  constructor(words: Int32Array) {
    this.words = words;
  }

  wait(index: number, expected: number, milliseconds: number): void {
    if (milliseconds > 0) Atomics.wait(this.words, index, expected, milliseconds);
  }

  wake(index: number): void {
    Atomics.notify(this.words, index);
  }

  waitAsync(index: number, expected: number, milliseconds: number, keepAlive: boolean): AsyncWait {
    const wait = Atomics.waitAsync(this.words, index, expected, milliseconds);
    if (!wait.async) return FINISHED_WAIT;
    // Atomics.waitAsync does not hold the event loop open; a timer does.
    const timer = keepAlive ? setInterval(() => {}, LONGEST_TIMER) : undefined;
    let pending = true;
    let finish: () => void;
    const done = new Promise<void>((resolve) => {
      finish = () => {
        pending = false;
        clearInterval(timer);
        resolve();
      };
      wait.value.then(finish);
    });
    const cancel = (): void => {
      if (!pending) return;
      finish();
      // The only way to take a waiter off the runtime's list, where it would pile up until its timeout.
      this.wake(index);
    };
    return { done, cancel };
  }
}
