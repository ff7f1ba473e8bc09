import { spawnSync } from 'node:child_process';
import type { TestContext } from 'vitest';
import { open, type StoreOptions } from '../../src';
import { type Location, startProcess, startThread } from '../support/peers';
import { scratchDirectory } from '../support/scratch';
import { checkedAfterTest } from '../support/stores';

export const PROGRAM = 'test/situations/user.worker.ts';
export const SETTINGS = ['processes', 'threads on a directory', 'threads on a buffer'] as const;
export type Setting = (typeof SETTINGS)[number];

export function locationFor(setting: Setting, bytes = 32 << 20): Location {
  return setting === 'threads on a buffer' ? new SharedArrayBuffer(bytes) : scratchDirectory();
}

export function start(setting: Setting) {
  return setting === 'processes' ? startProcess(PROGRAM) : startThread(PROGRAM);
}

/** A store with the table that the peers use, and the means to add peers to it. */
export function share(setting: Setting, location = locationFor(setting), options?: StoreOptions) {
  const attach = () => open(location, { timeout: 60_000, ...options });
  const store = checkedAfterTest(attach(), attach);
  const join = async (peer = start(setting)) => {
    await peer.call('open', location);
    return peer;
  };
  const joinMany = (length: number) => Promise.all(Array.from({ length }, () => join()));
  return { location, store, table: store.table<string | number, number>('t'), join, joinMany };
}

/** The command that runs another as PID 1, with mounts of its own. */
export function containerOrSkip(context: TestContext): string[] {
  const flags = ['--user', '--map-root-user', '--pid', '--mount', '--kill-child'];
  if (spawnSync('unshare', [...flags, 'true']).status !== 0) context.skip('unshare is not permitted here');
  return ['unshare', ...flags];
}
