// What every awaited call has in common: its options, and the ways in which it ends early.

import { closedError, type Handle, type Scope } from '../api/handle';
import { invalidArgument, MILLISECONDS, type Rule } from '../api/options';
import { hasCode } from '../errors';
import { notSynced } from '../log/commit-log';
import type { TransactionSettings } from '../transaction/transaction';
import { Listeners } from './listeners';

export interface WaitOptions {
  /** Milliseconds after which to give up. Default: never. */
  timeout?: number;
  /** Rejects the call with the signal's reason. */
  signal?: AbortSignal;
}

/** @internal */
export const SIGNAL: Rule = { test: (value) => value instanceof AbortSignal, expected: 'an AbortSignal' };

/** @internal */
export const WAIT_RULES: Record<string, Rule> = {
  timeout: {
    test: (value) => value === Number.POSITIVE_INFINITY || MILLISECONDS.test(value),
    expected: `${MILLISECONDS.expected}, or Infinity`,
  },
  signal: SIGNAL,
};

/** @internal Milliseconds until a waiter tries again for a key that an open transaction holds. */
export const RETRY_DELAY = 5;

/** @internal For a waiter's own transactions, which must not hold the event loop up. It awaits any sync. */
export const IMPATIENT: TransactionSettings = {
  serializable: false,
  readOnly: false,
  timeout: 2,
  synced: false,
};

/** @internal After an impatient commit, in a store whose commits are synced before they return. */
export async function awaitSync({ session, settings }: Handle): Promise<void> {
  try {
    await session.log.flush(settings.timeout);
  } catch (error) {
    throw notSynced(error);
  }
}

/** @internal Whether an impatient transaction failed only because another was in its way. */
export function wasHeldUp(error: unknown): boolean {
  return hasCode(error, 'TIMEOUT') || hasCode(error, 'CONFLICT');
}

/** @internal */
export function assertMayWait(scope: Scope, what: string, writing: boolean): void {
  if (scope.joined(writing) === undefined) return;
  throw invalidArgument(
    `${what} cannot wait inside a transaction, whose view never changes. Wait before the transaction begins.`,
  );
}

/** @internal */
export interface Ending {
  timedOut(): void;
  failed(reason: unknown): void;
}

/** One listener serves all the waits on a signal: an EventTarget gets slow and warns when it has many. */
const bySignal = new WeakMap<AbortSignal, Set<() => void>>();

function abortersOf(signal: AbortSignal): Set<() => void> {
  const known = bySignal.get(signal);
  if (known !== undefined) return known;
  const aborters = new Set<() => void>();
  bySignal.set(signal, aborters);
  signal.addEventListener('abort', () => {
    for (const abort of aborters) abort();
  });
  return aborters;
}

/** @internal Reports a timeout, an abort or the closing of the handle, until the result is called. */
export function superviseWait(handle: Handle, options: WaitOptions, ending: Ending): () => void {
  const { signal, timeout = Number.POSITIVE_INFINITY } = options;
  const timer = Number.isFinite(timeout) ? setTimeout(() => ending.timedOut(), timeout) : undefined;
  const abort = (): void => ending.failed(signal?.reason);
  const close = (): void => {
    ending.failed(closedError());
    Listeners.of(handle.session).rest();
  };
  const aborters = signal && abortersOf(signal).add(abort);
  handle.closers.add(close);
  return () => {
    clearTimeout(timer);
    aborters?.delete(abort);
    handle.closers.delete(close);
  };
}
