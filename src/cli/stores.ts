import { open, type Store, type StoreOptions } from '../index';

/** Opens a store that is there. A mistyped directory is refused, and nothing is created. */
export function openExisting(directory: string, options?: StoreOptions): Store {
  return open(directory, { ...options, create: false });
}

/** Runs `work` on an existing store, and closes it. */
export async function withStore<Result>(
  directory: string,
  options: StoreOptions,
  work: (store: Store) => Result,
): Promise<Awaited<Result>> {
  const store = openExisting(directory, options);
  try {
    return await work(store);
  } finally {
    store.close();
  }
}
