import { fileURLToPath } from 'node:url';
import { openDirectory } from '../recovery/directory-store';
import { openSharedBuffer } from '../recovery/shared-buffer';
import { MAX_REGION_BYTES, MIN_REGION_BYTES } from '../region/layout';
import { Handle } from './handle';
import { BOOLEAN, checkOptions, invalidArgument, MILLISECONDS, oneOf, show, wholeNumber } from './options';
import { Store } from './store';

export interface StoreOptions {
  /**
   * `'batched'` (default): a commit survives any process crash at once, and a power failure within about
   * 100 ms. `'sync'`: it is synced before it returns. `'none'`: there is no log; fixed at creation.
   */
  durability?: 'batched' | 'sync' | 'none';
  /** Bytes that the region may grow to. Default 4 GiB. */
  maxSize?: number;
  /** Milliseconds to wait for another participant. Default 5,000. */
  timeout?: number;
  /** Refuses writes through this handle, and a missing store. */
  readOnly?: boolean;
  /** `false` refuses a missing store. */
  create?: boolean;
}

const DEFAULT_TIMEOUT = 5000;

const DIRECTORY_RULES = {
  durability: oneOf('batched', 'sync', 'none'),
  maxSize: wholeNumber(MIN_REGION_BYTES, MAX_REGION_BYTES),
  timeout: MILLISECONDS,
  readOnly: BOOLEAN,
  create: BOOLEAN,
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
    maxSize,
    timeout = DEFAULT_TIMEOUT,
    readOnly = false,
    create = !readOnly,
  } = options ?? {};
  const session = isBuffer
    ? openSharedBuffer(location)
    : openDirectory(pathOf(location), { maxSize, timeout, create });
  return new Store(
    new Handle(session, { serializable: true, readOnly, timeout, synced: durability === 'sync' }),
  );
}

function pathOf(location: unknown): string {
  if (location instanceof URL && location.protocol === 'file:') return fileURLToPath(location);
  if (typeof location === 'string' && location !== '' && !location.includes('\0')) return location;
  throw invalidArgument(
    `Cannot open ${show(location)}. Pass the path of a directory, or a SharedArrayBuffer.`,
  );
}
