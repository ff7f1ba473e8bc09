// Checkpoints, compaction, backup and restore, as the public API offers them.

import { runAsync, type Steps } from '../log/steps';
import { type BackupResult, writeBackup } from '../recovery/backup';
import { type RestoreResult, restoreStore } from '../recovery/restore';
import type { BackupProgress } from '../recovery/snapshot';
import { StoreLog } from '../recovery/store-log';
import { HEADER, Header, Size } from '../region/layout';
import { shrinkingRegion } from './compaction';
import type { Handle } from './handle';
import { checkOptions, invalidArgument, type Rule, wholeNumber } from './options';
import { KEY, pathOf } from './paths-and-keys';

export interface BackupOptions {
  onProgress?: (progress: BackupProgress) => void;
  /** Ends the backup and removes what it wrote. */
  signal?: AbortSignal;
}

export interface RestoreOptions {
  /** The last commit to include. */
  version?: number;
  /** Leaves out the commits after this moment. */
  time?: number | Date;
  encryptionKey?: Uint8Array | string;
}

/** @internal */
export const BACKUP_RULES: Record<string, Rule> = {
  onProgress: { test: (value) => typeof value === 'function', expected: 'a function' },
  signal: { test: (value) => value instanceof AbortSignal, expected: 'an AbortSignal' },
};

const RESTORE_RULES: Record<string, Rule> = {
  version: wholeNumber(0, Number.MAX_SAFE_INTEGER),
  time: {
    test: (value) => Number.isFinite(value instanceof Date ? value.getTime() : value),
    expected: 'a Date, or milliseconds since 1970',
  },
  encryptionKey: KEY,
};

/** Closing the handle ends the work at once, so that nothing touches the files afterwards. */
async function runFor<Result>(handle: Handle, steps: Steps<Result>, signal?: AbortSignal): Promise<Result> {
  let isWaiting = false;
  const end = (): void => {
    // A progress listener that closes the store is inside the steps, which then end at their next pause.
    if (isWaiting) steps.return(undefined);
  };
  function* tracked(): Steps<Result> {
    try {
      for (let step = steps.next(); ; step = steps.next()) {
        if (step.done) return step.value;
        isWaiting = true;
        yield step.value;
        isWaiting = false;
      }
    } finally {
      steps.return(undefined);
    }
  }
  handle.closers.add(end);
  try {
    return await runAsync(tracked(), () => {
      handle.assertOpen();
      signal?.throwIfAborted();
    });
  } finally {
    handle.closers.delete(end);
  }
}

function* checkpointing(handle: Handle): Steps<void> {
  const { log } = handle.session;
  if (!(log instanceof StoreLog)) return;
  log.assertPresent();
  yield* log.checkpoints.forced(handle.engine(), handle.settings.timeout);
}

function* compacting(handle: Handle): Steps<void> {
  yield* shrinkingRegion(handle);
  yield* checkpointing(handle);
}

/** @internal */
export function checkpoint(handle: Handle): Promise<void> {
  return runFor(handle, checkpointing(handle));
}

/** @internal */
export function compact(handle: Handle): Promise<void> {
  return runFor(handle, compacting(handle));
}

/** @internal */
export async function backup(
  handle: Handle,
  destination: string,
  options?: BackupOptions,
): Promise<BackupResult> {
  checkOptions('backup', options, BACKUP_RULES);
  const { log, region } = handle.session;
  const source = log instanceof StoreLog ? log.store : undefined;
  const maxSize = source && region.memory.load(HEADER, Header.MaxChunks) * Size.ChunkBytes;
  const report = (progress: BackupProgress): void => {
    options?.onProgress?.(progress);
    handle.assertOpen();
  };
  const steps = writeBackup(handle.engine(), source, pathOf(destination, 'back up to'), maxSize, report);
  return runFor(handle, steps, options?.signal);
}

/**
 * Makes a new store from the files of a backup or a store, which may be damaged, and says what was lost.
 * It changes nothing in `source`, and blocks until it is done.
 */
export function restore(source: string, destination: string, options?: RestoreOptions): RestoreResult {
  checkOptions('restore', options, RESTORE_RULES);
  const { version, time, encryptionKey } = options ?? {};
  if (version !== undefined && time !== undefined)
    throw invalidArgument('Give a version or a time, not both.');
  const stop = { version, time: time === undefined ? undefined : Number(time) };
  return restoreStore(pathOf(source, 'restore'), pathOf(destination, 'restore to'), stop, encryptionKey);
}
