import { TandemError } from '../errors';
import type { Latch } from '../region/layout';
import type { Participant } from '../region/participant';
import { Holder } from '../region/slots';

/** Takes a latch if it is free, or its holder is dead. */
export function tryTake({ latches, region }: Participant, latch: Latch): boolean {
  if (latches.tryAcquire(latch)) return true;
  const holder = latches.holder(latch);
  return (holder < 0 || region.rescue(holder)) && latches.tryAcquire(latch);
}

/**
 * Runs `work` under a latch that this thread never holds across an `await`. Without a timeout it does not wait,
 * and returns undefined if the latch is taken.
 */
export function underLatch<Result>(
  participant: Participant,
  latch: Latch,
  timeout: number | undefined,
  work: () => Result,
): Result | undefined {
  const { latches, holderCell } = participant;
  let result: Result | undefined;
  let failure: unknown;
  try {
    if (timeout !== undefined) {
      latches.timeout = timeout;
      latches.acquire(latch);
    }
    if (timeout !== undefined || tryTake(participant, latch)) result = work();
  } catch (error) {
    failure = error;
  }
  try {
    if (!participant.detached) latches.releaseHeld([latch]);
  } catch (error) {
    // No stack is left even for the release, so the others must do it, as after a death.
    Atomics.store(holderCell, 0, Holder.Abandoned);
    participant.detached = true;
    throw error;
  }
  if (failure !== undefined) throw failure;
  return result;
}

export function assertAttached(participant: Participant): void {
  if (!participant.detached) return;
  throw new TandemError(
    'ABORTED',
    'The store was closed, or this thread ran out of stack inside it. Try again.',
  );
}
