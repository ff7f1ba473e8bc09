// The bodies of /status, /debug and /debug/vars.

import { availableParallelism } from 'node:os';
import type { Store } from '../../index';
import type { Subscribers } from './subscribers';
import type { Traffic } from './traffic';

const BURLESQUE_VERSION = '1.2.5';

export interface Sources {
  store: Store;
  published: Traffic;
  subscribers: Subscribers;
}

function rates(direction: string, history: number[]): object {
  return { [`${direction}_rate`]: history.at(-1) ?? 0, [`${direction}_rate_history`]: history };
}

/** Joined by hand, since an object would put names such as `7` first. */
export function status({ store, published, subscribers }: Sources, withRates: boolean): string {
  const counts = new Map(store.queues().map(({ name, count }) => [name, count]));
  const subscriptions = subscribers.subscriptions();
  const names = Array.from(new Set([...counts.keys(), ...subscriptions.keys()]), (name) => Buffer.from(name));
  const members = names
    .sort(Buffer.compare)
    .map(String)
    .map((name) => {
      const figures = {
        ...(withRates && rates('in', published.history(name))),
        messages: counts.get(name) ?? 0,
        ...(withRates && rates('out', subscribers.traffic.history(name))),
        subscriptions: subscriptions.get(name) ?? 0,
      };
      return `${JSON.stringify(name)}:${JSON.stringify(figures)}`;
    });
  return `{${members.join(',')}}`;
}

export function debug({ subscribers }: Sources): string {
  return JSON.stringify({
    gomaxprocs: availableParallelism(),
    goroutines: subscribers.count + 1,
    version: BURLESQUE_VERSION,
  });
}

export function debugVars({ published, subscribers: { traffic } }: Sources): string {
  return JSON.stringify({
    // Paths and flags are none of a client's business.
    cmdline: ['tandem', 'serve'],
    counters: {
      PubBs: published.bytes,
      PubCount: published.messages,
      SubBs: traffic.bytes,
      SubCount: traffic.messages,
    },
    memstats: process.memoryUsage(),
  });
}
