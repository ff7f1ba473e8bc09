import type { ServerResponse } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { hasCode } from '../../errors';
import type { Queue, Store } from '../../index';
import { type Encoding, toValue } from './messages';
import type { Commit, Unfinished } from './patience';
import { headerValue, Refusal, reply, TEXT } from './replies';
import { Traffic } from './traffic';

const OK_HEADERS = ['Content-Type', TEXT, 'Content-Length', '2'];
const MAX_KNOWN_QUEUES = 4096;
/** For messages that wait to be committed, each counted with a guess at its request's own memory. */
const MAX_PENDING_BYTES = 256 * 2 ** 20;
const REQUEST_BYTES = 2048;

interface Publication {
  body: Buffer;
  response: ServerResponse;
}

/** Its `queue` insists on `encoding`, so a wrong guess is refused and never stored. */
interface Target {
  queue: Queue;
  encoding: Encoding;
}

/** Burlesque's clients expect this very body, so the reason goes in a header. */
export function failPublish(response: ServerResponse, error: unknown): void {
  const reason = headerValue(String((error as Error).message).slice(0, 1000));
  reply(response, error instanceof Refusal ? error.status : 500, TEXT, 'FAIL\n', { 'Tandem-Error': reason });
}

/** The messages that reach one queue in one turn of the event loop share a commit. `OK` follows it. */
export class Publisher {
  readonly traffic: Traffic = new Traffic();
  /** A queue is here for as long as its `pushPending` runs, which keeps its messages in order. */
  private readonly pending = new Map<string, Publication[]>();
  private readonly targets = new Map<string, Target>();
  private pendingBytes = 0;

  constructor(
    private readonly store: Store,
    private readonly commit: Commit,
    private readonly unfinished: Unfinished,
  ) {}

  publish(name: string, body: Buffer, response: ServerResponse): void {
    if (this.pendingBytes > MAX_PENDING_BYTES)
      throw new Refusal(503, `Over ${MAX_PENDING_BYTES} bytes are waiting to be stored. Try again.`);
    this.pendingBytes += body.length + REQUEST_BYTES;
    const batch = this.pending.get(name);
    if (batch !== undefined) batch.push({ body, response });
    else {
      const first = [{ body, response }];
      this.pending.set(name, first);
      this.unfinished.add(this.pushPending(name, first));
    }
  }

  private async pushPending(name: string, pending: Publication[]): Promise<void> {
    await nextTurn();
    while (pending.length > 0) {
      const batch = pending.splice(0);
      const bytes = batch.reduce((sum, { body }) => sum + body.length, 0);
      this.traffic.count(name, batch.length, bytes);
      await this.answer(name, batch);
      this.pendingBytes -= bytes + batch.length * REQUEST_BYTES;
    }
    this.pending.delete(name);
  }

  private async answer(name: string, batch: Publication[]): Promise<void> {
    try {
      await this.push(name, batch);
    } catch (error) {
      // One bad or large message must not fail those that came with it.
      const mayBeOne =
        error instanceof Refusal || hasCode(error, 'FULL') || hasCode(error, 'INVALID_ARGUMENT');
      if (mayBeOne && batch.length > 1) for (const one of batch) await this.answer(name, [one]);
      else for (const { response } of batch) failPublish(response, error);
      return;
    }
    for (const { response } of batch) response.writeHead(200, OK_HEADERS).end('OK');
  }

  private async push(name: string, batch: Publication[]): Promise<void> {
    const pushTo = ({ queue, encoding }: Target): Promise<void> =>
      this.commit(() => queue.pushMany(batch.map(({ body }) => toValue(body, encoding))));
    const guess = this.targets.get(name) ?? this.remember(name, 'msgpack');
    try {
      await pushTo(guess);
    } catch (error) {
      if (!hasCode(error, 'INVALID_ARGUMENT') && !(error instanceof Refusal)) throw error;
      const encoding = this.store.queues().find((queue) => queue.name === name)?.values ?? 'msgpack';
      if (encoding === guess.encoding) throw error;
      await pushTo(this.remember(name, encoding));
    }
  }

  private remember(name: string, encoding: Encoding): Target {
    if (this.targets.size >= MAX_KNOWN_QUEUES) this.targets.clear();
    const target = { queue: this.store.queue(name, { values: encoding }), encoding };
    this.targets.set(name, target);
    return target;
  }
}
