import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { open, type Store, type StoreOptions } from '../../src/index';
import { bundle } from '../support/bundle';
import { scratchDirectory } from '../support/scratch';

export const PARTICIPANT = 'test/durability/participant.worker.ts';

export function opened(path: string, options?: StoreOptions) {
  const store = open(path, options);
  onTestFinished(() => store.close());
  return store;
}

export function contents(store: Store) {
  return Object.fromEntries(store.tables().map((name) => [name, [...store.table(name)]]));
}

/** For large tables, whose entries are slow to compare one by one. */
export function contentsAsText(store: Store) {
  return Object.fromEntries(store.tables().map((name) => [name, JSON.stringify([...store.table(name)])]));
}

/** What the checkpoint and the log hold by themselves. */
export function withoutRegion(path: string, options?: StoreOptions) {
  const copy = scratchDirectory();
  cpSync(path, copy, { recursive: true, filter: (file) => basename(file) !== 'region' });
  return opened(copy, options);
}

export function copyOf(path: string) {
  const copy = scratchDirectory();
  cpSync(path, copy, { recursive: true });
  return copy;
}

export function loseRegion(path: string) {
  rmSync(join(path, 'region'));
}

export async function run(orders: { path: string; task: string; options?: StoreOptions; count?: number }) {
  const child = spawn(process.execPath, [bundle(PARTICIPANT), JSON.stringify(orders)], {
    env: {},
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (text) => {
    output += text;
  });
  const [code, signal] = await once(child, 'close');
  return { end: signal ?? code, output };
}

export const failsWith = (code: string, message = /./) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });
