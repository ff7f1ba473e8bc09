import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { open } from '../../src/index';
import { bundle } from '../support/bundle';
import { scratchDirectory } from '../support/scratch';
import { opened, withoutRegion } from './stores';

test.each([
  ['creates', 'batched'],
  ['creates', 'none'],
  ['cold-starts', 'batched'],
] as const)('a process that %s a store (%s) and closes it may be killed at any point', (task, durability) => {
  const root = scratchDirectory();
  const options = { durability, maxSize: 2 ** 20 };
  // Its commits are in the ring alone, since this thread does not reach its event loop.
  const original = opened(join(root, 'original'), options).table('t');
  original.set('before', 1);
  for (let point = 0; ; point++) {
    const path = join(root, String(point));
    if (task === 'cold-starts') cpSync(join(root, 'original'), path, { recursive: true });
    const program = [bundle('test/durability/opener.worker.ts'), path, durability, String(point)];
    const { status, signal } = spawnSync(process.execPath, program, { stdio: 'inherit', env: {} });
    const store = open(path, options);
    store.table('t').set('after', 1);
    expect(store.check().problems).toEqual([]);
    store.close();
    const table = (durability === 'none' ? opened(path) : withoutRegion(path)).table('t');
    expect([table.has('before'), table.has('after')]).toEqual([task === 'cold-starts', true]);
    if (signal === 'SIGKILL') continue;
    expect([status, point > 3, table.has('opener')]).toEqual([0, true, true]);
    return;
  }
});

test('a stack overflow anywhere in a synced commit leaves the log usable', () => {
  const path = scratchDirectory();
  const store = opened(path, { durability: 'sync' });
  const table = store.table('t');
  table.set('warm', 0);
  let successes = 0;
  const dive = (): void => {
    try {
      dive();
    } catch {}
    if (successes < 3) {
      table.set('deep', successes);
      successes++;
    }
  };
  dive();
  table.set('last', 1);
  expect(store.check().problems).toEqual([]);
  expect([...withoutRegion(path).table('t')]).toEqual([...table]);
});
