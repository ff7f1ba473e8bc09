import { resolve } from 'node:path';
import { openDirectory } from '../recovery/directory-store';
import { openSharedBuffer } from '../recovery/shared-buffer';
import { MAX_REGION_BYTES, MIN_REGION_BYTES } from '../region/layout';
import { Handle } from './handle';
import { BOOLEAN, checkOptions, MILLISECONDS, oneOf, wholeNumber } from './options';
import { KEY, PATH, pathOf } from './paths-and-keys';
import { Store } from './store';

export interface StoreOptions {
  /**
   * `'batched'` (default): a commit survives any process crash at once, and a power failure within about
   * 100 ms. `'sync'`: it is synced before it returns. `'none'`: there is no log; fixed at creation.
   */
  durability?: 'batched' | 'sync' | 'none';
  /** Bytes that the region may grow to. Default 4 GiB. It is remembered, and a later open can raise it. */
  maxSize?: number;
  /** Milliseconds to wait for another participant. Default 5,000. */
  timeout?: number;
  /** Refuses writes through this handle, and a missing store. */
  readOnly?: boolean;
  /** `false` refuses a missing store. */
  create?: boolean;
  /** The permissions of the store's files, before the umask. Default `0o600`; fixed at creation. */
  mode?: number;
  /** Of the log and checkpoints. Default `'none'`; fixed at creation. */
  compression?: 'none' | 'deflate';
  /** 32 bytes or a passphrase, which encrypts the log and checkpoints. It needs `regionDirectory`. */
  encryptionKey?: Uint8Array | string;
  /** Where the region is kept, if not in the store's directory. It is remembered. */
  regionDirectory?: string;
  /** Milliseconds for which the log is kept, so that `restore` can go back. Default 0. It is remembered. */
  keepLog?: number;
}

/** @internal */
export const DEFAULT_TIMEOUT = 5000;

/** @internal */
export const DIRECTORY_RULES = {
  durability: oneOf('batched', 'sync', 'none'),
  maxSize: wholeNumber(MIN_REGION_BYTES, MAX_REGION_BYTES),
  timeout: MILLISECONDS,
  readOnly: BOOLEAN,
  create: BOOLEAN,
  mode: {
    test: (value: unknown) => wholeNumber(0, 0o777).test(value) && (Number(value) & 0o600) === 0o600,
    expected: 'permissions that let the owner read and write, such as 0o660',
  },
  compression: oneOf('none', 'deflate'),
  encryptionKey: KEY,
  regionDirectory: PATH,
  keepLog: wholeNumber(0, Number.MAX_SAFE_INTEGER),
};

const BUFFER_RULES = { durability: oneOf('none'), timeout: MILLISECONDS, readOnly: BOOLEAN };

/**
 * Creates, attaches to or recovers the store in a directory, which threads and processes can share, or the
 * one in a SharedArrayBuffer, which threads can share.
 */
export function open(location: string | SharedArrayBuffer, options?: StoreOptions): Store {
  const isBuffer = location instanceof SharedArrayBuffer;
  checkOptions(
    isBuffer ? 'SharedArrayBuffer store' : 'store',
    options,
    isBuffer ? BUFFER_RULES : DIRECTORY_RULES,
  );
  const {
    durability,
    regionDirectory,
    timeout = DEFAULT_TIMEOUT,
    readOnly = false,
    create = !readOnly,
  } = options ?? {};
  const session = isBuffer
    ? openSharedBuffer(location)
    : openDirectory(pathOf(location, 'open', ', or a SharedArrayBuffer'), {
        ...options,
        timeout,
        create,
        regionDirectory: regionDirectory && resolve(regionDirectory),
      });
  return new Store(
    new Handle(session, { serializable: true, readOnly, timeout, synced: durability === 'sync' }),
  );
}
