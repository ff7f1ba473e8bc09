// The life of a server process: start every listener, wait to be stopped, drain, flush.

import { once } from 'node:events';
import type { Store } from '../index';

/** One protocol on one address. */
export interface Listener {
  /** Such as `http`. It labels the address in the command's output. */
  readonly name: string;
  /** Resolves once it accepts connections. */
  start(): Promise<void>;
  /** After `start`: what clients connect to, with the port that was really bound. */
  address(): string;
  /**
   * Stops accepting, ends waits, and lets other requests finish. When `overdue` aborts, it cuts what is left.
   * Once it has resolved, the listener no longer uses the store.
   */
  drain(overdue: AbortSignal): Promise<void>;
}

export interface LifeCycle {
  stop: AbortSignal;
  /** Milliseconds that requests in progress get after `stop`. */
  drainTimeout: number;
  /** Gets each listener's address by its name. */
  onListening(addresses: Record<string, string>): void;
}

async function drainAll(listeners: Listener[], timeout: number): Promise<void> {
  const overdue = new AbortController();
  const timer = setTimeout(() => overdue.abort(), timeout);
  const outcomes = await Promise.allSettled(listeners.map((listener) => listener.drain(overdue.signal)));
  clearTimeout(timer);
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}

/** Resolves when the listeners have drained and all that they committed is synced. */
export async function serve(store: Store, listeners: Listener[], life: LifeCycle): Promise<void> {
  const started: Listener[] = [];
  try {
    for (const listener of listeners) {
      await listener.start();
      started.push(listener);
    }
    life.onListening(Object.fromEntries(started.map((listener) => [listener.name, listener.address()])));
    if (!life.stop.aborted) await once(life.stop, 'abort');
  } finally {
    await drainAll(started, life.drainTimeout).finally(() => store.flush());
  }
}
