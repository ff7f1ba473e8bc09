import { expect, onTestFinished } from 'vitest';
import { openSharded } from '../../src/index';
import { scratchDirectory } from '../support/scratch';

/** A small region is much quicker to check. */
export const SMALL = { maxSize: 8 << 20 };

/** It must pass `check()` after the test. */
export function shardedStore() {
  const directory = scratchDirectory();
  const store = openSharded(directory, { shards: 3, ...SMALL });
  onTestFinished(() => {
    store.close();
    using last = openSharded(directory);
    expect(last.check().problems).toEqual([]);
  });
  return Object.assign(store, { directory });
}

/** One text key for each shard. */
export function keysByShard(store): string[] {
  const keys: string[] = [];
  for (let n = 0; n < 200; n++) keys[store.shardOf(`k${n}`)] ??= `k${n}`;
  return keys;
}

export function numbered(count: number): [number, string][] {
  return Array.from({ length: count }, (_, n) => [n, `value ${n}`]);
}
