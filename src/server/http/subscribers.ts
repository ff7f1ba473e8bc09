import type { ServerResponse } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { hasCode } from '../../errors';
import type { Queue, Store } from '../../index';
import { type Custody, type Held, hold, LEASE } from './custody';
import type { Unfinished } from './patience';
import { headerValue, INERT, isConnected, Refusal, refuse, send } from './replies';
import { Traffic } from './traffic';

const DELIVERIES_PER_TURN = 64;

/** Those who wait for one queue, longest first. One wait on the store serves them all. */
interface Line {
  queue: Queue;
  waiters: Set<ServerResponse>;
  emptied: AbortController;
}

export class Subscribers {
  readonly traffic: Traffic = new Traffic();
  private readonly lines = new Map<string, Line>();
  private readonly waiting = new Map<ServerResponse, readonly string[]>();
  private isClosed = false;

  constructor(
    private readonly store: Store,
    private readonly custody: Custody,
    private readonly unfinished: Unfinished,
    private readonly limit: number,
  ) {}

  get count(): number {
    return this.waiting.size;
  }

  /** How often each queue is listed by a waiting request. */
  subscriptions(): Map<string, number> {
    const counts = new Map<string, number>();
    for (const names of this.waiting.values())
      for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
    return counts;
  }

  async subscribe(names: readonly string[], response: ServerResponse): Promise<void> {
    // What arrives for a queue that has a line belongs to those in the line.
    const free = names.filter((name) => !this.lines.has(name)).map((name) => this.store.queue(name));
    const [message] = free.length === 0 ? [] : await this.custody.take(free, 1);
    if (message !== undefined) await this.deliver(message, response);
    else if (this.isClosed || !isConnected(response)) response.destroy();
    else this.wait(names, response);
  }

  /** Drops the waiting connections, as Burlesque does: a client might take any body for a message. */
  close(): void {
    this.isClosed = true;
    for (const response of this.waiting.keys()) {
      this.leave(response);
      response.destroy();
    }
  }

  private wait(names: readonly string[], response: ServerResponse): void {
    if (this.waiting.size >= this.limit) {
      const advice = `${this.limit} subscribers are waiting. Try again, or raise --http-max-waiters.`;
      throw new Refusal(503, advice, { 'Retry-After': '1', Connection: 'close' });
    }
    this.waiting.set(response, names);
    response.on('close', () => this.leave(response));
    for (const name of names) {
      if (this.lines.get(name)?.waiters.add(response)) continue;
      const queue = this.store.queue(name);
      const line = { queue, waiters: new Set([response]), emptied: new AbortController() };
      this.lines.set(name, line);
      this.unfinished.add(this.serve(line));
    }
  }

  private leave(response: ServerResponse): void {
    for (const name of this.waiting.get(response) ?? []) {
      const line = this.lines.get(name);
      if (!line?.waiters.delete(response) || line.waiters.size > 0) continue;
      this.lines.delete(name);
      line.emptied.abort(null);
    }
    this.waiting.delete(response);
  }

  /** Takes the first waiter who is still connected out of all its lines. */
  private next({ waiters }: Line): ServerResponse | undefined {
    for (const response of waiters) {
      this.leave(response);
      if (isConnected(response)) return response;
    }
    return undefined;
  }

  private async serve(line: Line): Promise<void> {
    for (let served = 1; line.waiters.size > 0; served++) {
      try {
        const message = await this.awaitMessage(line);
        if (message !== undefined) this.unfinished.add(this.deliver(message, this.next(line)));
      } catch (error) {
        const response = this.next(line);
        if (response !== undefined) refuse(response, error);
      }
      if (served % DELIVERIES_PER_TURN === 0) await nextTurn();
    }
  }

  private async awaitMessage({ queue, emptied: { signal } }: Line): Promise<Held | undefined> {
    try {
      const job = await queue.leaseAsync(LEASE, { signal });
      return job && hold(queue, job);
    } catch (error) {
      if (!hasCode(error, 'FULL')) throw error;
      return (await this.custody.take([queue], 1))[0];
    }
  }

  private async deliver(message: Held, response: ServerResponse | undefined): Promise<void> {
    const { queue, body } = message;
    response?.writeHead(200, {
      Queue: headerValue(queue),
      'Content-Type': 'application/octet-stream',
      'Content-Length': body.length,
      ...INERT,
    });
    const sent = response !== undefined && (await send(response, body));
    if (sent) this.traffic.count(queue, 1, body.length);
    const settled = this.custody.settle([message], sent);
    if (sent) response.end();
    else response?.destroy();
    await settled;
  }
}
