// A message is leased while it is written to a client, so neither a failed write nor a kill loses it.

import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode } from '../../errors';
import type { Job, Queue } from '../../index';
import { toBody } from './messages';
import type { Commit } from './patience';

/** The server ends each lease itself, or dies, so the deadline is never meant to pass. */
export const LEASE = 2 ** 31 - 1;
const BATCH_BYTES = 2 ** 20;
const SETTLE_DELAY = 100;

type Claim = Pick<Job, 'value' | 'ack' | 'release'>;

export interface Held {
  queue: string;
  body: Buffer;
  claim: Claim;
}

export function hold(queue: Queue, claim: Claim): Held {
  return { queue: queue.name, body: toBody(claim.value), claim };
}

function lease(queue: Queue): Claim | undefined {
  return queue.lease(LEASE);
}

/** A full store refuses leases, and only consuming makes room. */
function pop(queue: Queue): Claim | undefined {
  const value = queue.pop();
  return value === undefined ? undefined : { value, ack: () => {}, release: () => queue.push(value) };
}

function takeBy(claimFrom: typeof lease, queues: readonly Queue[], limit: number): Held[] {
  const taken: Held[] = [];
  let bytes = 0;
  for (const queue of queues) {
    while (taken.length < limit && bytes < BATCH_BYTES) {
      const claim = claimFrom(queue);
      if (claim === undefined) break;
      const held = hold(queue, claim);
      taken.push(held);
      bytes += held.body.length;
    }
  }
  return taken;
}

export class Custody {
  constructor(
    private readonly commit: Commit,
    private readonly overdue: AbortSignal,
  ) {}

  /** Up to `limit` messages that are there now, from the queues in their order. */
  async take(queues: readonly Queue[], limit: number): Promise<Held[]> {
    try {
      return await this.claim(() => takeBy(lease, queues, limit));
    } catch (error) {
      if (!hasCode(error, 'FULL')) throw error;
      return this.claim(() => takeBy(pop, queues, limit));
    }
  }

  /** Removes the messages if they were sent, and else gives them back. Nobody else would, so it keeps trying. */
  async settle(messages: readonly Held[], sent: boolean): Promise<void> {
    for (; ; await sleep(SETTLE_DELAY)) {
      try {
        return await this.commit(() => {
          for (const { claim } of messages) sent ? claim.ack() : claim.release();
        });
      } catch (error) {
        // Their queue was dropped meanwhile.
        if (hasCode(error, 'LEASE_LOST')) return;
        const mayPass = hasCode(error, 'TIMEOUT') || hasCode(error, 'CONFLICT') || hasCode(error, 'FULL');
        if (!mayPass || this.overdue.aborted) throw error;
      }
    }
  }

  /** What a commit took is held even if its sync fails, and so must be sent or given back. */
  private async claim(take: () => Held[]): Promise<Held[]> {
    let taken: Held[] = [];
    try {
      await this.commit(() => {
        taken = take();
      });
    } catch (error) {
      if (!hasCode(error, 'NOT_SYNCED')) throw error;
    }
    return taken;
  }
}
