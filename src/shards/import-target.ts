// An import has a transaction open on every shard until the whole file is read, so a bad record undoes all.
// They then commit one by one. A conflict among those runs the import again, which writes the same records.

import { transactAsync } from '../api/transactions';
import { shardKeyOf, shardOf } from './placement';
import type { Router } from './router';

export interface ImportTarget {
  transactionAsync<Result>(work: () => Promise<Result>): Promise<Result>;
  has(key: unknown): boolean;
  set(key: unknown, value: unknown): unknown;
  clear(): void;
}

export function importTarget<K, V>(router: Router<K, V>): ImportTarget {
  const parts = router.all('An import');
  const partOf = (key: unknown) => parts[shardOf(shardKeyOf(key, parts[0].options.shardBy), parts.length)];
  const within = <Result>(shard: number, work: () => Promise<Result>): Promise<Result> =>
    shard === parts.length ? work() : transactAsync(parts[shard].handle, () => within(shard + 1, work));
  return {
    transactionAsync: (work) => within(0, work),
    has: (key) => partOf(key).has(key as K),
    set: (key, value) => partOf(key).set(key as K, value as V),
    clear() {
      for (const part of parts) part.clear();
    },
  };
}
