// One connection to one stream. After any failure it is closed, and the work starts over from what is stored.

import { setTimeout as sleep } from 'node:timers/promises';
import type * as Nats from 'nats';
import type { Replica } from '../api/replica/replica';
import { TandemError } from '../errors';
import { clientOptions, withoutSecrets } from './credentials';
import { decodeMessage, type Envelope } from './message';
import type { NatsOptions, StreamOptions } from './options';

export enum ApiError {
  NoMessage = 10037,
  NoStream = 10059,
  SubjectTaken = 10065,
  WrongLastId = 10070,
  WrongLastSequence = 10071,
  NotClustered = 10074,
}

/** Milliseconds between looks at the stream's state. */
export const LOOK_INTERVAL = 1000;
const FIRST_DELAY = 50;
const LONGEST_DELAY = 2000;
/** Failures that only a person can mend: credentials, certificates, permissions and options. */
const LASTING = /AUTHORIZATION|BAD_AUTH|PERMISSION|CERT|TLS|SSL|SIGNATURE|BAD_CREDS|_OPT|ENOENT|EACCES/;
/** Failures of the local store that pass by themselves. */
const PASSING = ['CONFLICT', 'TIMEOUT'];

export function isApiError(error: unknown, ...codes: ApiError[]): boolean {
  return codes.includes((error as Nats.NatsError | undefined)?.api_error?.err_code ?? 0);
}

export function lostRace(error: unknown): boolean {
  return isApiError(error, ApiError.WrongLastId, ApiError.WrongLastSequence);
}

export class Link {
  readonly subject: string;
  readonly client: Nats.JetStreamClient;
  readonly signal: AbortSignal;

  constructor(
    readonly connection: Nats.NatsConnection,
    readonly manager: Nats.JetStreamManager,
    readonly stream: string,
    private readonly controller: AbortController,
  ) {
    this.subject = `tandem.${stream}`;
    this.client = connection.jetstream();
    this.signal = controller.signal;
  }

  /** Ends the attempt. The first reason stands. */
  readonly fail = (reason: unknown): void => this.controller.abort(reason);

  /** The client leaves some calls pending for ever when a connection or a consumer goes. */
  within<Result>(milliseconds: number, call: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.fail(new Error('no answer in time')), milliseconds);
      const abort = (): void => {
        clearTimeout(timer);
        this.signal.removeEventListener('abort', abort);
        reject(this.signal.reason);
      };
      this.signal.addEventListener('abort', abort);
      call.then(resolve, reject).finally(abort);
      if (this.signal.aborted) abort();
    });
  }

  pause(milliseconds: number): Promise<void> {
    return sleep(milliseconds, undefined, { signal: this.signal });
  }

  /** During an election any server answers, with figures that may be old. */
  async info(): Promise<Nats.StreamInfo> {
    const info = await this.manager.streams.info(this.stream);
    if (info.config.num_replicas > 1 && !info.cluster?.leader) throw new Error('the stream has no leader');
    return info;
  }

  /** The last sequence that was deleted from among the stream's messages, or 0. */
  async lastHole({ first_seq, last_seq, messages }: Nats.StreamState): Promise<number> {
    if (messages === 0 || messages === last_seq - first_seq + 1) return 0;
    const { state } = await this.manager.streams.info(this.stream, { deleted_details: true });
    return (state.deleted ?? []).reduce((last, sequence) => Math.max(last, sequence), 0);
  }

  /** Undefined if the stream's limits have discarded it. */
  async envelopeAt(sequence: number): Promise<Envelope | undefined> {
    if (sequence === 0) return undefined;
    try {
      const { data } = await this.manager.streams.getMessage(this.stream, { seq: sequence });
      return decodeMessage(data, sequence).envelope;
    } catch (error) {
      if (isApiError(error, ApiError.NoMessage)) return undefined;
      throw error;
    }
  }

  /** Stores a message only if it comes right after message `previous`, and with `previousId` only after that one. */
  async append(data: Buffer, previous: number, id: string, previousId?: string): Promise<void> {
    // As a header, since the client leaves out an expected sequence of 0.
    const headers = (await loadClient()).headers();
    headers.set('Nats-Expected-Last-Sequence', String(previous));
    const expect = { streamName: this.stream, lastMsgID: previousId };
    const { seq } = await this.client.publish(this.subject, data, { headers, msgID: id, expect });
    if (seq !== previous + 1) throw new Error(`message ${previous + 1} was stored as ${seq}`);
  }
}

let loading: Promise<typeof Nats> | undefined;

export function loadClient(): Promise<typeof Nats> {
  loading ??= import('nats').catch(() => {
    throw new TandemError('UNSUPPORTED', 'Replication needs the NATS client. Run: npm install nats');
  });
  return loading;
}

/** Runs `work` on a new connection after each failure that may pass, until it returns. */
export async function withRetries<Result>(
  { handle }: Replica,
  options: StreamOptions,
  work: (link: Link) => Promise<Result>,
): Promise<Result> {
  const nats = clientOptions(options.nats);
  const ending = new AbortController();
  const abort = (): void => ending.abort(options.signal?.reason);
  const close = (): void =>
    ending.abort(new TandemError('CLOSED', 'The store was closed, which ends its replication.'));
  options.signal?.throwIfAborted();
  options.signal?.addEventListener('abort', abort);
  handle.closers.add(close);
  try {
    for (let delay = FIRST_DELAY; ; delay = Math.min(2 * delay, LONGEST_DELAY)) {
      const started = performance.now();
      try {
        return await attempt(nats, options.stream, ending.signal, work);
      } catch (error) {
        ending.signal.throwIfAborted();
        const failure = error instanceof TandemError ? error : natsFailure(error, nats, options.stream);
        if (error instanceof TandemError ? !PASSING.includes(error.code) : isLasting(error)) throw failure;
        options.onRetry?.(failure);
      }
      if (performance.now() - started > 2 * LONGEST_DELAY) delay = FIRST_DELAY;
      await sleep(delay, undefined, { signal: ending.signal }).catch(() => ending.signal.throwIfAborted());
    }
  } finally {
    options.signal?.removeEventListener('abort', abort);
    handle.closers.delete(close);
  }
}

async function attempt<Result>(
  nats: NatsOptions,
  stream: string,
  ending: AbortSignal,
  work: (link: Link) => Promise<Result>,
): Promise<Result> {
  const connection = await (await loadClient()).connect(nats);
  const controller = new AbortController();
  const end = (): void => controller.abort(ending.reason);
  controller.signal.addEventListener('abort', () => void connection.close().catch(() => {}));
  void connection.closed().then((error) => controller.abort(error ?? new Error('the connection was lost')));
  ending.addEventListener('abort', end);
  try {
    ending.throwIfAborted();
    return await work(new Link(connection, await connection.jetstreamManager(), stream, controller));
  } catch (error) {
    throw controller.signal.reason ?? error;
  } finally {
    ending.removeEventListener('abort', end);
    controller.abort();
  }
}

function isLasting(error: unknown): boolean {
  const { code, chainedError } = Object(error) as Nats.NatsError;
  return (
    isApiError(error, ApiError.SubjectTaken, ApiError.NotClustered) ||
    LASTING.test(`${code} ${Object(chainedError).code}`)
  );
}

function natsFailure(error: unknown, nats: NatsOptions, stream: string): TandemError {
  const { message } = Object(error) as Error;
  const cause = message === '503' ? 'JetStream does not answer' : withoutSecrets(String(message), nats);
  const remedy = isLasting(error) ? ' Check the options, credentials, permissions and certificates.' : '';
  return new TandemError('IO', `NATS failed for the stream ${stream}: ${cause}.${remedy}`);
}
