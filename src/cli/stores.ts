import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { open, openSharded, type ShardedStore, type Store, type StoreOptions } from '../index';
import { SHARD_LAYOUT } from '../recovery/sharded-names';
import { UsageError } from './program';

/** From the environment, since other users can read a command line. */
export function encryptionOptions(): Pick<StoreOptions, 'encryptionKey' | 'regionDirectory'> {
  const { TANDEM_KEY: hex, TANDEM_PASSPHRASE: passphrase, TANDEM_REGION_DIRECTORY: directory } = process.env;
  if (hex && !/^[\da-f]{64}$/i.test(hex))
    throw new UsageError('TANDEM_KEY must be 64 hexadecimal digits. For other text, set TANDEM_PASSPHRASE.');
  return {
    encryptionKey: hex ? Buffer.from(hex, 'hex') : passphrase || undefined,
    regionDirectory: directory ? resolve(directory) : undefined,
  };
}

/** Opens a store that is there. A mistyped directory is refused, and nothing is created. */
export function openExisting(directory: string, options?: StoreOptions): Store {
  return open(directory, { ...encryptionOptions(), ...options, create: false });
}

export type AnyStore = Store | ShardedStore;

export function isSharded(directory: string): boolean {
  return existsSync(join(directory, SHARD_LAYOUT));
}

/** As `openExisting`, for a store that may be sharded. */
export function openAny(directory: string, options?: StoreOptions): AnyStore {
  if (!isSharded(directory)) return openExisting(directory, options);
  return openSharded(directory, { ...encryptionOptions(), ...options, create: false });
}

/** The plain stores that it consists of. */
export function storesOf(store: AnyStore): readonly Store[] {
  return 'shards' in store ? store.stores : [store];
}

async function closingAfter<Opened extends AnyStore, Result>(
  store: Opened,
  work: (store: Opened) => Result,
): Promise<Awaited<Result>> {
  try {
    return await work(store);
  } finally {
    store.close();
  }
}

export async function withAnyStore<Result>(
  directory: string,
  options: StoreOptions,
  work: (store: AnyStore) => Result,
): Promise<Awaited<Result>> {
  return await closingAfter(openAny(directory, options), work);
}

/** Runs `work` on an existing plain store, and closes it. */
export async function withStore<Result>(
  directory: string,
  options: StoreOptions,
  work: (store: Store) => Result,
): Promise<Awaited<Result>> {
  return await closingAfter(openExisting(directory, options), work);
}
