interface Waiter {
  admit: () => void;
  next: Waiter | undefined;
}

/**
 * Lets a number of tasks in at a time, first come, first served. Those inside might be awaiting one
 * that is outside, so when nobody has left for `patience` milliseconds, one more is let in.
 */
export class Turnstile {
  private readonly capacity: number;
  private inside = 0;
  private first: Waiter | undefined = undefined;
  private last: Waiter | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private patience = 0;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** Returns nothing if the task may go in at once. It must call `leave` in either case. */
  enter(patience: number): Promise<void> | undefined {
    if (this.inside < this.capacity && this.first === undefined) {
      this.inside++;
      return undefined;
    }
    return new Promise((admit) => {
      const waiter: Waiter = { admit, next: undefined };
      if (this.last === undefined) this.first = waiter;
      else this.last.next = waiter;
      this.last = waiter;
      if (this.timer !== undefined && patience >= this.patience) return;
      clearTimeout(this.timer);
      this.patience = patience;
      this.timer = setTimeout(() => this.admitNext(), Math.min(patience, 2 ** 31 - 1));
    });
  }

  leave(): void {
    if (--this.inside < this.capacity) this.admitNext();
    else this.timer?.refresh();
  }

  admitAll(): void {
    while (this.first !== undefined) this.admitNext();
  }

  private admitNext(): void {
    const waiter = this.first;
    if (waiter === undefined) return;
    this.inside++;
    this.first = waiter.next;
    if (this.first === undefined) {
      clearTimeout(this.timer);
      this.last = this.timer = undefined;
    } else this.timer?.refresh();
    waiter.admit();
  }
}
