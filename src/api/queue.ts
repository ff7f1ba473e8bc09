import type { ValueEncoding } from '../codec/values';
import { leaseMessage, takeMessages } from '../queue/consumer';
import { describeQueue } from '../queue/inventory';
import { Parcel, pushParcel } from '../queue/producer';
import type { StoredQueue } from '../queue/stored-queue';
import { type Take, WaitingRoom } from '../queue/waiting-room';
import { runBlocking, type Work } from '../transaction/runner';
import { assertMayWait, WAIT_RULES, type WaitOptions } from '../waiting/wait';
import { appearAs } from './appearance';
import type { Handle, Scope } from './handle';
import { checkDuration, Job } from './job';
import { checkOptions, invalidArgument, show, wholeNumber } from './options';

export interface QueueOptions {
  /** Fixed by the first push. Default: what the queue holds, or else `'msgpack'`. */
  values?: ValueEncoding;
}

const LIMIT = wholeNumber(1);
const NO_OPTIONS: WaitOptions = {};

/** Taken while in use, since encoding a message may run code that pushes another. */
let spareParcel: Parcel | undefined;

function checkLimit(limit: number): void {
  if (!LIMIT.test(limit)) throw invalidArgument(`The limit is ${show(limit)}. Use ${LIMIT.expected}.`);
}

/** @internal */
export const takeOne: Take<unknown> = (transaction, queue) => takeMessages(transaction, queue, 1)[0];

/** @internal Runs work in the scope's transaction, or else in one that validates nothing. */
export function within<A, B, Result>(
  handle: Handle,
  scope: Scope,
  writing: boolean,
  work: Work<A, B, undefined, Result>,
  a: A,
  b: B,
): Result {
  const transaction = scope.joined(writing);
  if (transaction === undefined)
    return runBlocking(handle.engine(), handle.blindSettings, work, a, b, undefined);
  try {
    return work(transaction, a, b, undefined);
  } catch (error) {
    // A stack overflow may fall between two writes that belong together, so the transaction must not commit.
    if (writing && error instanceof RangeError) transaction.failure ??= error;
    throw error;
  }
}

/** First in, first out. Each call that does not wait joins the surrounding transaction. */
export class Queue<V = unknown> {
  readonly name: string;
  /** @internal */
  readonly handle: Handle;
  /** @internal */
  readonly scope: Scope;
  /** @internal */
  readonly stored: StoredQueue;

  /** @internal */
  constructor(handle: Handle, scope: Scope, stored: StoredQueue) {
    this.name = stored.name;
    this.handle = handle;
    this.scope = scope;
    this.stored = stored;
  }

  push(value: V): void {
    this.pushMany([value]);
  }

  /** Pushes all or none, at a fraction of the cost of pushing each. */
  pushMany(values: readonly V[]): void {
    if (!Array.isArray(values)) throw invalidArgument(`pushMany() takes an array, not ${show(values)}.`);
    const parcel = spareParcel ?? new Parcel();
    spareParcel = undefined;
    try {
      do {
        parcel.reset(this.stored.format);
        for (let i = 0; i < values.length; i++) parcel.add(values[i]);
      } while (!within(this.handle, this.scope, true, pushParcel, this.stored, parcel));
    } finally {
      parcel.trim();
      spareParcel = parcel;
    }
  }

  /** The oldest message, or `undefined` if there is none. */
  pop(): V | undefined {
    return within(this.handle, this.scope, true, takeMessages, this.stored, 1)[0] as V | undefined;
  }

  /** Up to `limit` messages, oldest first. Without a limit it drains the queue. */
  popMany(limit: number = Number.POSITIVE_INFINITY): V[] {
    checkLimit(limit);
    return within(this.handle, this.scope, true, takeMessages, this.stored, limit) as V[];
  }

  /** Takes the oldest message for `duration` milliseconds, or returns `undefined` if there is none. */
  lease(duration: number): Job<V> | undefined {
    checkDuration(duration);
    const leased = within(this.handle, this.scope, true, leaseMessage, this.stored, duration);
    return leased && new Job(this.handle, this.stored, leased);
  }

  /** Waits for a message. Resolves to `undefined` after the timeout. */
  async popAsync(options?: WaitOptions): Promise<V | undefined> {
    return this.wait('popAsync()', takeOne as Take<V>, options);
  }

  /** Waits for a message, and takes up to `limit`. Resolves to an empty array after the timeout. */
  async popManyAsync(limit: number, options?: WaitOptions): Promise<V[]> {
    checkLimit(limit);
    const take: Take<V[]> = (transaction, queue) => {
      const values = takeMessages(transaction, queue, limit) as V[];
      return values.length > 0 ? values : undefined;
    };
    return (await this.wait('popManyAsync()', take, options)) ?? [];
  }

  /** Waits for a message, and leases it. Resolves to `undefined` after the timeout. */
  async leaseAsync(duration: number, options?: WaitOptions): Promise<Job<V> | undefined> {
    checkDuration(duration);
    const leased = await this.wait('leaseAsync()', (tx, queue) => leaseMessage(tx, queue, duration), options);
    return leased && new Job(this.handle, this.stored, leased);
  }

  /** How many messages can be popped now. */
  count(): number {
    return within(this.handle, this.scope, false, describeQueue, this.stored, undefined)?.count ?? 0;
  }

  private wait<Result>(
    what: string,
    take: Take<Result>,
    options: WaitOptions | undefined,
  ): Result | undefined | Promise<Result | undefined> {
    assertMayWait(this.scope, what, true);
    checkOptions('wait', options, WAIT_RULES);
    return WaitingRoom.of(this.handle).wait([this.stored], take, options ?? NO_OPTIONS);
  }
}

appearAs(Queue, 'Queue', ({ name }) => ({ name }));
