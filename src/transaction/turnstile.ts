interface Waiter {
  readonly owner: object;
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
  enter(owner: object, patience: number): Promise<void> | undefined {
    if (this.inside < this.capacity && this.first === undefined) {
      this.inside++;
      return undefined;
    }
    return new Promise((admit) => {
      this.append({ owner, admit, next: undefined });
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

  /** Lets all of one owner's tasks in, out of turn. */
  admitAllOf(owner: object): void {
    let waiter = this.first;
    this.first = this.last = undefined;
    while (waiter !== undefined) {
      const { next } = waiter;
      waiter.next = undefined;
      if (waiter.owner === owner) {
        this.inside++;
        waiter.admit();
      } else this.append(waiter);
      waiter = next;
    }
    if (this.first !== undefined) return;
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private append(waiter: Waiter): void {
    if (this.last === undefined) this.first = waiter;
    else this.last.next = waiter;
    this.last = waiter;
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
