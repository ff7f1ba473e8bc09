// The exclusive section. Writers look at `Latch.Exclusive` before their first write, which spares them work, and
// again under the commit latch, which is what holds them off. One that holds claims rolls back at its commit.

import { types } from 'node:util';
import { Latch } from '../region/layout';
import { Holder } from '../region/slots';
import { requireHeadroom } from '../transaction/headroom';
import type { Handle } from './handle';
import { checkOptions, invalidArgument, MILLISECONDS, show } from './options';

export interface ExclusiveOptions {
  /** Milliseconds to wait for another's section to end. Default: the store's. */
  timeout?: number;
}

const RULES = { timeout: MILLISECONDS };
const HELD = [Latch.Exclusive];
const NOT_ASYNC = 'The section ends when the function returns, so it must be synchronous.';

function callSynchronous<Result>(work: () => Result): Result {
  const result = work();
  if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function')
    throw invalidArgument(`The function of exclusive() returned a promise. ${NOT_ASYNC}`);
  return result;
}

/** @internal */
export function runExclusive<Result>(
  handle: Handle,
  work: () => Result,
  options: ExclusiveOptions = {},
): Result {
  if (handle.joined(true) !== undefined)
    throw invalidArgument(
      'exclusive() cannot run inside a transaction, whose view is older. Put it outside.',
    );
  if (typeof work !== 'function') throw invalidArgument(`exclusive() takes a function, not ${show(work)}.`);
  if (types.isAsyncFunction(work))
    throw invalidArgument(`exclusive() cannot take an async function. ${NOT_ASYNC}`);
  checkOptions('exclusive', options, RULES);
  const engine = handle.engine();
  const { participant } = engine;
  const { latches } = participant;
  if (latches.holder(Latch.Exclusive) === participant.index) return callSynchronous(work);

  // The release is called from this frame, so it finds the same room on the stack.
  requireHeadroom();
  const { timeout = handle.settings.timeout } = options;
  try {
    latches.timeout = timeout;
    latches.acquire(Latch.Exclusive);
    // A commit that missed the latch ends before this.
    engine.guarded(timeout, () => {
      latches.acquire(Latch.Commit);
      latches.release(Latch.Commit);
    });
    const result = callSynchronous(work);
    handle.assertOpen();
    // A slot that was given up has lost the latch, so others may have written.
    if (participant.detached) throw engine.lostError();
    return result;
  } finally {
    try {
      if (!participant.detached) latches.releaseHeld(HELD);
    } catch {
      Atomics.store(participant.holderCell, 0, Holder.Abandoned);
      participant.detached = true;
    }
  }
}
