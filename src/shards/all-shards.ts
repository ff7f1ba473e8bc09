// Doing a thing to every shard, where a failure on one must not leave the others half-way.

import type { Store } from '../api/store';

/** Throws the first failure once all are closed. */
export function closeAll(stores: readonly Store[]): void {
  const failures: unknown[] = [];
  for (const store of stores) {
    try {
      store.close();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}

export function openAll(paths: readonly string[], openOne: (path: string) => Store): Store[] {
  const stores: Store[] = [];
  try {
    for (const path of paths) stores.push(openOne(path));
    return stores;
  } catch (error) {
    closeAll(stores);
    throw error;
  }
}

/** As `Promise.all`, but it rejects only when all have ended. */
export async function allEnded<Result>(promises: readonly Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}

export function sum<Item>(items: readonly Item[], figure: (item: Item) => number): number {
  return items.reduce((total, item) => total + figure(item), 0);
}
