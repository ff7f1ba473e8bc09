import type { Handle } from '../api/handle';
import { runBlocking } from '../transaction/runner';
import { keyChannel } from '../transaction/signals';
import type { Transaction } from '../transaction/transaction';
import { Listeners, PATROL_INTERVAL } from '../waiting/listeners';
import {
  awaitSync,
  IMPATIENT,
  RETRY_DELAY,
  superviseWait,
  type WaitOptions,
  wasHeldUp,
} from '../waiting/wait';
import { Leased, mayHaveMessages } from './consumer';
import { giveBack } from './give-back';
import type { StoredQueue } from './stored-queue';

/** Takes from one queue, or returns `undefined` if it is empty. */
export type Take<Result> = (transaction: Transaction, queue: StoredQueue) => Result | undefined;

interface Waiter {
  /** In order of preference. */
  readonly queues: readonly StoredQueue[];
  readonly take: Take<unknown>;
  resolve(result: unknown): void;
  reject(reason: unknown): void;
}

/** Those who wait for one queue, longest first. Only the first of them looks at the store. */
interface Line {
  /** Each with its own object for the queue. */
  readonly waiters: Map<Waiter, StoredQueue>;
  readonly channel: number;
  readonly serve: () => void;
  timer: NodeJS.Timeout | undefined;
}

const HELD_UP = Symbol('held up');
const byHandle = new WeakMap<Handle, WaitingRoom>();

function takeFromFirst(
  transaction: Transaction,
  queues: readonly StoredQueue[],
  take: Take<unknown>,
): unknown {
  for (const queue of queues) {
    const result = take(transaction, queue);
    if (result !== undefined) return result;
  }
  return undefined;
}

function firstOf(line: Line | undefined): Waiter | undefined {
  return line?.waiters.keys().next().value;
}

/**
 * One handle's awaited pops. A message is taken in the same turn in which its waiter is resolved, so a wait
 * that ends otherwise has consumed nothing. It runs its own transactions, whatever async context it is in.
 */
export class WaitingRoom {
  private readonly handle: Handle;
  private readonly listeners: Listeners;
  private readonly lines = new Map<string, Line>();

  private constructor(handle: Handle) {
    this.handle = handle;
    this.listeners = Listeners.of(handle.session);
  }

  static of(handle: Handle): WaitingRoom {
    let room = byHandle.get(handle);
    if (room === undefined) {
      room = new WaitingRoom(handle);
      byHandle.set(handle, room);
    }
    return room;
  }

  /** Resolves to `undefined` after the timeout. */
  wait<Result>(
    queues: readonly StoredQueue[],
    take: Take<Result>,
    options: WaitOptions,
  ): Result | undefined | Promise<Result | undefined> {
    options.signal?.throwIfAborted();
    if (this.lines.size === 0 || !queues.some(({ name }) => this.lines.has(name))) {
      const result = this.attempt(queues, take);
      if (result !== undefined && result !== HELD_UP) return this.onceDurable(result as Result);
    }
    return new Promise((resolve, reject) => {
      const waiter: Waiter = {
        queues,
        take,
        resolve: (result) => {
          leave();
          resolve(result === undefined ? undefined : this.onceDurable(result as Result));
        },
        reject: (reason) => {
          leave();
          reject(reason);
        },
      };
      const lines = queues.map((queue) => this.join(queue, waiter));
      const stopSupervising = superviseWait(this.handle, options, {
        timedOut: () => waiter.resolve(undefined),
        failed: waiter.reject,
      });
      const leave = (): void => {
        stopSupervising();
        for (const { name } of queues) this.leave(name, waiter);
      };
      for (const line of lines) line.serve();
    });
  }

  private onceDurable<Result>(result: Result): Result | Promise<Result> {
    if (!this.handle.settings.synced) return result;
    return awaitSync(this.handle).then(
      () => result,
      (error) => {
        if (result instanceof Leased) giveBack(this.handle, result);
        throw error;
      },
    );
  }

  private attempt(queues: readonly StoredQueue[], take: Take<unknown>): unknown {
    try {
      return runBlocking(this.handle.engine(), IMPATIENT, takeFromFirst, queues, take, undefined);
    } catch (error) {
      if (wasHeldUp(error)) return HELD_UP;
      throw error;
    }
  }

  private join(queue: StoredQueue, waiter: Waiter): Line {
    const line: Line = this.lines.get(queue.name) ?? {
      waiters: new Map(),
      channel: keyChannel(this.handle.session.region.memory, queue.table.key, queue.tailKey),
      serve: () => this.serve(line),
      timer: undefined,
    };
    this.lines.set(queue.name, line);
    line.waiters.set(waiter, queue);
    return line;
  }

  private leave(name: string, waiter: Waiter): void {
    const line = this.lines.get(name);
    if (!line?.waiters.delete(waiter) || line.waiters.size > 0) return;
    clearTimeout(line.timer);
    this.listeners.remove(line.channel, line.serve);
    this.lines.delete(name);
  }

  /** Hands out what the queue holds. It listens only once that is gone, so that producers seldom ring. */
  private serve(line: Line): void {
    let isListening = false;
    clearTimeout(line.timer);
    for (let waiter = firstOf(line); waiter !== undefined; waiter = firstOf(line)) {
      try {
        const result = this.attemptFor(waiter, line);
        if (result !== undefined && result !== HELD_UP) waiter.resolve(result);
        else if (!isListening) {
          const armedAt = this.listeners.arm(line.channel, this.handle.settings.timeout);
          this.listeners.add(line.channel, armedAt, line.serve);
          isListening = true;
        } else {
          serveLater(line, line.waiters.get(waiter) as StoredQueue, result === HELD_UP);
          return;
        }
      } catch (error) {
        waiter.reject(error);
      }
    }
  }

  /** A waiter gets what it prefers among the queues in whose lines it is first. */
  private attemptFor(waiter: Waiter, line: Line): unknown {
    const { queues, take } = waiter;
    if (queues.length === 1) return this.attempt(queues, take);
    if (this.attempt([line.waiters.get(waiter) as StoredQueue], mayHaveMessages) === undefined)
      return undefined;
    return this.attempt(
      queues.filter(({ name }) => firstOf(this.lines.get(name)) === waiter),
      take,
    );
  }
}

/** No commit marks the end of a lease, the death of its holder, or a rollback. */
function serveLater(line: Line, { firstDeadline }: StoredQueue, heldUp: boolean): void {
  if (heldUp) line.timer = setTimeout(line.serve, RETRY_DELAY);
  else if (firstDeadline < Number.POSITIVE_INFINITY)
    line.timer = setTimeout(line.serve, Math.max(1, Math.min(PATROL_INTERVAL, firstDeadline - Date.now())));
}
