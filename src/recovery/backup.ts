// A backup is a new store with one checkpoint. Its manifest comes last, so an unfinished one never opens.

import { readdirSync, rmdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { TandemError } from '../errors';
import { isLogFileName } from '../log/file-names';
import { markSynced } from '../log/log-sync';
import { copyStoreFiles, newStoreFiles, type StoreFiles, writeManifest } from '../log/manifest';
import type { Steps } from '../log/steps';
import { diskFileSystem, ioError } from '../os/file-system';
import type { Engine } from '../transaction/engine';
import { type BackupProgress, writeSnapshot } from './snapshot';
import { DEFAULT_MODE, makeDirectory } from './store-directory';

export interface BackupResult {
  /** The last commit in the copy. */
  version: number;
  bytes: number;
}

/** Marks a destination as taken, so that two backups cannot mix their files. */
const CLAIM = 'unfinished';

/** @internal */
export function requireEmpty(destination: string, but?: string): void {
  let names: string[];
  try {
    names = readdirSync(destination);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return;
    throw ioError('list', destination, error);
  }
  if (names.every((name) => name === but)) return;
  throw new TandemError('INVALID_ARGUMENT', `${destination} is not empty. Choose a new or empty directory.`);
}

/** @internal `source` gives the copy its encoding and key. A store in a buffer has none. */
export function* writeBackup(
  engine: Engine,
  source: StoreFiles | undefined,
  path: string,
  maxSize: number | undefined,
  onProgress: (progress: BackupProgress) => void,
): Steps<BackupResult> {
  const destination = resolve(path);
  const mode = Number(source?.manifest.settings.mode ?? DEFAULT_MODE);
  const files = diskFileSystem((file) => join(destination, file), mode);
  const claim = `${CLAIM}-${process.pid}-${Math.floor(Math.random() * 2 ** 52)}`;
  requireEmpty(destination);
  const isNew = makeDirectory(destination, mode);
  let isOurs = false;
  let isDone = false;
  files.create(claim).close();
  try {
    requireEmpty(destination, claim);
    isOurs = true;
    const settings = { mode, ...(maxSize !== undefined && { maxSize }) };
    const store = source
      ? copyStoreFiles(files, source, settings)
      : newStoreFiles(files, { logged: true, settings });
    const checkpoint = yield* writeSnapshot(engine, store, onProgress);
    // Without the mark, a copy that lost its checkpoint would open as an empty store.
    markSynced(store, checkpoint?.end ?? 0);
    writeManifest(files, store.manifest);
    isDone = true;
    return checkpoint && { version: checkpoint.end, bytes: checkpoint.bytes };
  } finally {
    files.remove(claim);
    if (isOurs && !isDone) {
      for (const name of files.list()) if (isLogFileName(name)) files.remove(name);
      if (isNew && files.list().length === 0) rmdirSync(destination);
    }
  }
}
