// From gRPC's calls to plain functions: cancelling, back-pressure, limits, and knowing when all have ended.

import { once } from 'node:events';
import type { Writable } from 'node:stream';
import {
  status as Grpc,
  type handleBidiStreamingCall,
  type handleServerStreamingCall,
  type handleUnaryCall,
} from '@grpc/grpc-js';
import type { Limits } from './limits';
import type { Reply } from './protocol';
import { CallError, overLimit, replyTo } from './replies';

const CANCELLED = new CallError(Grpc.CANCELLED, 'The call was cancelled.');
const STOPPING = new CallError(Grpc.UNAVAILABLE, 'The server is stopping.');
const SLOW = new CallError(Grpc.RESOURCE_EXHAUSTED, 'The client has stopped reading its replies.');
const IDLE = new CallError(
  Grpc.RESOURCE_EXHAUSTED,
  'This idle stream was closed to make room. Open another.',
);

type Call = { cancelled: boolean; once(event: 'cancelled', listener: () => void): unknown };
export type Send = (message: object) => Promise<void>;

function statusOf(error: unknown): { code: Grpc; details: string } {
  const details = error instanceof Error ? error.message : String(error);
  return { code: error instanceof CallError ? error.code : Grpc.INTERNAL, details };
}

export class Calls {
  private readonly limits: Limits;
  private readonly interruptible = new Set<AbortController>();
  /** When each stream last had a request, the longest idle first. */
  private readonly streams = new Map<AbortController, number>();
  private isStopping = false;
  private onIdle: (() => void) | undefined;
  active = 0;

  constructor(limits: Limits) {
    this.limits = limits;
  }

  /** `signalOf` makes a signal that aborts if the caller goes or the server stops. Few methods need one. */
  unary<Request>(
    answer: (request: Request, signalOf: () => AbortSignal) => Reply | Promise<Reply>,
  ): handleUnaryCall<Request, Reply> {
    return async (call, respond) => {
      let ending: AbortController | undefined;
      this.active++;
      try {
        let reply: Reply;
        try {
          const result = answer(call.request, () => {
            ending ??= this.watch(call);
            return ending.signal;
          });
          reply = result instanceof Promise ? await result : result;
        } catch (error) {
          reply = replyTo(error);
        }
        respond(null, reply);
      } catch (error) {
        respond(statusOf(error));
      } finally {
        this.leave(ending);
      }
    };
  }

  /** Answers each request in turn. `start` is called once for each stream. */
  conversation<Request>(
    start: () => (request: Request) => Promise<object | undefined>,
  ): handleBidiStreamingCall<Request, object> {
    return (call) =>
      this.stream(call, async (send, ending) => {
        const { signal } = ending;
        this.makeRoom();
        this.streams.set(ending, performance.now());
        const answer = start();
        let wake = (): void => {};
        for (const event of ['readable', 'end']) call.on(event, () => wake());
        signal.addEventListener('abort', () => wake());
        while (!call.readableEnded) {
          signal.throwIfAborted();
          const request = call.read();
          if (request === null) {
            await new Promise<void>((resolve) => {
              wake = resolve;
            });
            continue;
          }
          this.streams.delete(ending);
          this.streams.set(ending, performance.now());
          const reply = await answer(request);
          if (reply !== undefined) await send(reply);
        }
      });
  }

  feed<Request>(
    run: (request: Request, send: Send, signal: AbortSignal) => Promise<void>,
  ): handleServerStreamingCall<Request, object> {
    return (call) => this.stream(call, (send, { signal }) => run(call.request, send, signal));
  }

  /** Ends waits, searches and streams. An operation that has begun is finished and answered first. */
  interrupt(): void {
    this.isStopping = true;
    for (const ending of this.interruptible) ending.abort(STOPPING);
  }

  async ended(): Promise<void> {
    if (this.active === 0) return;
    await new Promise<void>((resolve) => {
      this.onIdle = resolve;
    });
  }

  private async stream(
    call: Call & Writable,
    run: (send: Send, ending: AbortController) => Promise<void>,
  ): Promise<void> {
    const ending = this.watch(call);
    const { signal } = ending;
    const send: Send = async (message) => {
      if (call.write(message)) return;
      const timer = setTimeout(() => ending.abort(SLOW), this.limits.patienceMilliseconds);
      await once(call, 'drain', { signal }).finally(() => clearTimeout(timer));
    };
    this.active++;
    try {
      await run(send, ending);
      call.end();
    } catch (error) {
      call.emit('error', statusOf(signal.aborted ? signal.reason : error));
    } finally {
      this.leave(ending);
    }
  }

  /** The official Ruby client never closes an iterator, so a full server lets go of an idle one. */
  private makeRoom(): void {
    if (this.streams.size < this.limits.streams) return;
    const [[ending, lastUsed]] = this.streams;
    if (performance.now() - lastUsed < this.limits.patienceMilliseconds)
      throw overLimit(
        this.limits.streams,
        'open iterators and streams',
        'Close those that you have done with.',
      );
    this.streams.delete(ending);
    ending.abort(IDLE);
  }

  private watch(call: Call): AbortController {
    const ending = new AbortController();
    this.interruptible.add(ending);
    call.once('cancelled', () => ending.abort(CANCELLED));
    if (call.cancelled) ending.abort(CANCELLED);
    if (this.isStopping) ending.abort(STOPPING);
    return ending;
  }

  private leave(ending: AbortController | undefined): void {
    if (ending !== undefined) {
      this.interruptible.delete(ending);
      this.streams.delete(ending);
    }
    if (--this.active === 0) this.onIdle?.();
  }
}
