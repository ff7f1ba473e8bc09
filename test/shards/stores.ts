import { expect, onTestFinished } from 'vitest';
import { openSharded } from '../../src/index';
import { scratchDirectory } from '../support/scratch';

/** It must pass `check()` after the test. */
export function shardedStore(shards = 3, options = {}) {
  const directory = scratchDirectory();
  const store = openSharded(directory, { shards, ...options });
  onTestFinished(() => {
    store.close();
    using last = openSharded(directory, options);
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
