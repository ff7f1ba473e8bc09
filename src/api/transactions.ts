// From the user's function and options to the engine's runners.

import { AsyncRunner } from '../transaction/async-runner';
import { requireHeadroom } from '../transaction/headroom';
import { runBlocking, runNested } from '../transaction/runner';
import type { Transaction, TransactionSettings } from '../transaction/transaction';
import { closedError, type Handle } from './handle';
import { BOOLEAN, checkOptions, invalidArgument, MILLISECONDS, oneOf, show } from './options';

export interface TransactionOptions {
  /** `'snapshot'` does not validate reads, and so allows write skew. Default `'serializable'`. */
  isolation?: 'serializable' | 'snapshot';
  readOnly?: boolean;
  /** Milliseconds to wait for another participant. Default: the store's. */
  timeout?: number;
}

const RULES = { isolation: oneOf('serializable', 'snapshot'), readOnly: BOOLEAN, timeout: MILLISECONDS };

/** @internal */
export function settingsFor(
  { settings }: Handle,
  options: TransactionOptions | undefined,
): TransactionSettings {
  if (options === undefined) return settings;
  checkOptions('transaction', options, RULES);
  return {
    serializable: options.isolation !== 'snapshot',
    readOnly: settings.readOnly || options.readOnly === true,
    timeout: options.timeout ?? settings.timeout,
    synced: settings.synced,
  };
}

function checkFunction(work: unknown): void {
  if (typeof work !== 'function') throw invalidArgument(`A transaction takes a function, not ${show(work)}.`);
}

function callAsCurrent<Result>(transaction: Transaction, handle: Handle, work: () => Result): Result {
  const { session } = handle;
  const outer = session.current;
  session.current = transaction;
  try {
    const result = work();
    if (handle.closed) throw closedError();
    if (typeof result === 'object' && typeof (result as PromiseLike<unknown> | null)?.then === 'function') {
      throw invalidArgument(
        'The function of transaction() returned a promise, so it was rolled back. Use transactionAsync().',
      );
    }
    return result;
  } finally {
    session.current = outer;
  }
}

/** @internal */
export function transact<Result>(handle: Handle, work: () => Result, options?: TransactionOptions): Result {
  const outer = handle.joined(false);
  checkFunction(work);
  if ((work as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === 'AsyncFunction') {
    throw invalidArgument('transaction() cannot take an async function. Use transactionAsync().');
  }
  const settings = settingsFor(handle, options);
  if (outer === undefined)
    return runBlocking(handle.engine(), settings, callAsCurrent, handle, work, undefined);
  if (!settings.readOnly) handle.joined(true);
  return runNested(outer, settings.readOnly, callAsCurrent, handle, work);
}

/** @internal */
export async function transactAsync<Result>(
  handle: Handle,
  work: () => Result,
  options?: TransactionOptions,
): Promise<Awaited<Result>> {
  const { session } = handle;
  handle.assertOpen();
  checkFunction(work);
  if (session.current !== undefined) {
    throw invalidArgument(
      'transactionAsync() cannot run inside transaction(). Make the outer one async too.',
    );
  }
  requireHeadroom();
  session.asyncRunner ??= new AsyncRunner();
  return await session.asyncRunner.run(handle, settingsFor(handle, options), work);
}
