import { resolve } from 'node:path';
import { open, type Store, type StoreOptions } from '../index';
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
