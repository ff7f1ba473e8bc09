const HISTORY_SECONDS = 300;

/** What went one way through this server, in all and in each recent second. */
export class Traffic {
  messages = 0;
  bytes = 0;
  private readonly startedAt = performance.now();
  /** By second, then by queue, so that an idle queue costs nothing. */
  private readonly seconds = new Map<number, Map<string, number>>();

  count(queue: string, messages: number, bytes: number): void {
    this.messages += messages;
    this.bytes += bytes;
    const now = this.now();
    let counts = this.seconds.get(now);
    if (counts === undefined) {
      for (const second of this.seconds.keys())
        if (second < now - HISTORY_SECONDS) this.seconds.delete(second);
      counts = new Map();
      this.seconds.set(now, counts);
    }
    counts.set(queue, (counts.get(queue) ?? 0) + messages);
  }

  /** A count for each completed second, oldest first. */
  history(queue: string): number[] {
    const now = this.now();
    const length = Math.min(now, HISTORY_SECONDS);
    return Array.from({ length }, (_, i) => this.seconds.get(now - length + i)?.get(queue) ?? 0);
  }

  private now(): number {
    return Math.floor((performance.now() - this.startedAt) / 1000);
  }
}
