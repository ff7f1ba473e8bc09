// Versions that mean the same on every store of one stream, and waits for them. None of this needs NATS.

import { setTimeout as sleep } from 'node:timers/promises';
import { checkOptions, invalidArgument, MILLISECONDS, show } from '../api/options';
import type { Replica } from '../api/replica/replica';
import { TandemError } from '../errors';
import type { Store, WaitOptions } from '../index';
import type { ChannelWait } from '../waiting/channel-wait';
import { replicaOf, SIGNAL } from './options';
import { fenced } from './stream-head';

const RULES = {
  timeout: { ...MILLISECONDS, test: (value: unknown) => value === Infinity || MILLISECONDS.test(value) },
  signal: SIGNAL,
};
/** Milliseconds between looks at the publisher's progress, which is no commit and so wakes nobody. */
const STREAM_LOOK = 4;

/** A version that covers every commit that the store has now. Call it after a write has committed. */
export function currentVersion(store: Store): number {
  const replica = replicaOf(store);
  if (replica.handle.joined(false) !== undefined)
    throw invalidArgument('A transaction has no version until it commits. Call currentVersion() after it.');
  return replica.current().version;
}

/** Resolves once the store has the version, or to `false` after the timeout. `NOT_FOUND`: a failover lost it. */
export async function waitForVersion(
  store: Store,
  version: number,
  options: WaitOptions = {},
): Promise<boolean> {
  const replica = replicaOf(store);
  const wait = begin(replica, 'waitForVersion()', version, options);
  try {
    for (; wait.isWanted(); wait.arm()) {
      const { state, version: reached } = replica.current();
      if (state?.role === 'fenced') throw fenced();
      assertKept(replica, version);
      if (reached >= version) return true;
      await wait.sleep();
      if (!wait.isWanted()) break;
    }
    return false;
  } finally {
    wait.end();
  }
}

/** On the primary: resolves once JetStream has stored the version, or to `false` after the timeout. */
export async function waitForStream(
  store: Store,
  version: number,
  options: WaitOptions = {},
): Promise<boolean> {
  const replica = replicaOf(store);
  const wait = begin(replica, 'waitForStream()', version, options);
  try {
    for (; wait.isWanted(); await sleep(STREAM_LOOK)) {
      const stored = replica.streamVersion();
      const role = replica.current().state?.role;
      if (role === 'follower') throw invalidArgument('The store is a follower. Use waitForVersion().');
      assertKept(replica, version);
      if (stored >= version) return true;
      if (role === 'fenced') throw fenced();
    }
    return false;
  } finally {
    wait.end();
  }
}

function begin(replica: Replica, what: string, version: number, options: WaitOptions): ChannelWait {
  if (!Number.isSafeInteger(version) || version < 0)
    throw invalidArgument(`The version is ${show(version)}. Pass what currentVersion() returned.`);
  checkOptions('wait', options, RULES);
  return replica.waitForCommits(what, options);
}

/** Called after the version was read, so that it knows every gap below that. */
function assertKept(replica: Replica, version: number): void {
  const gap = replica.current().state?.gaps.find(([last, next]) => last < version && version < next);
  if (gap === undefined) return;
  throw new TandemError(
    'NOT_FOUND',
    `Version ${version} was lost in a failover: the new primary went on from ${gap[0]}. Write it again.`,
  );
}
