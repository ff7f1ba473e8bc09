// Rebuilds a store in private memory from whatever its files still hold, and writes that out as a backup.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { TandemError } from '../errors';
import type { Secret } from '../log/encryption';
import { readManifest, type StoreFiles, unlockStoreFiles } from '../log/manifest';
import type { StopAt } from '../log/replay';
import { salvage } from '../log/salvage';
import { runNow } from '../log/steps';
import type { Directory } from '../os/directory';
import { diskFileSystem, type FileSystem } from '../os/file-system';
import { maxAddressBytes } from '../os/mapped-file';
import { ThreadWaiting } from '../os/waiting';
import { dimensionsFor } from '../region/layout';
import { Memory } from '../region/memory';
import { formatRegion, Region } from '../region/region';
import { requireEmpty, writeBackup } from './backup';
import { holdDirectory } from './directory-store';
import { Loader } from './loader';
import { REGION, readRegionHeader, readRing } from './region-header';
import { redoRemains } from './ring-remains';
import { Session } from './session';
import { refuseSharded } from './sharded-names';
import { DEFAULT_MAX_SIZE, noStore, regionFolder } from './store-directory';

export interface RestoreResult {
  /** The last commit in the new store. */
  version: number;
  /** Its time, in milliseconds since 1970. */
  time: number;
  /** Whether the new store is exactly the old one as of `version`. If not, keys may be missing, stale or newer. */
  consistent: boolean;
  /** Commits that are known to have been written, and could not be read. */
  lost: { from: number; through: number } | undefined;
  /** The damage that was met, each naming file and offset. */
  problems: string[];
}

/** @internal A region in this thread's own memory. The system backs only the pages that are touched. */
export function privateRegion(bytes: number): Region {
  const memory = new Memory(new SharedArrayBuffer(bytes));
  formatRegion(memory, dimensionsFor(bytes, bytes), bytes);
  return new Region(memory, {
    waiting: new ThreadWaiting(memory.words),
    presence: { identity: 1, isAlive: () => false },
    backing: { reserve() {}, release() {} },
  });
}

/** @internal */
export function restoreStore(
  source: string,
  destination: string,
  stop: StopAt,
  secret?: Secret,
): RestoreResult {
  const directory = holdDirectory(source);
  try {
    refuseSharded(directory);
    const files = diskFileSystem((file) => directory.path(file));
    const manifest = readManifest(files);
    if (!manifest) throw noStore(source);
    const store = unlockStoreFiles(files, manifest, secret);
    requireEmpty(destination);
    const maxSize = Number(manifest.settings.maxSize ?? DEFAULT_MAX_SIZE);
    const region = privateRegion(
      Math.min(2 * maxSize + (64 << 20), Math.max(maxSize, DEFAULT_MAX_SIZE), maxAddressBytes()),
    );
    const result = load(region, store, regionFilesOf(directory, store), stop);
    const session = new Session({ region, release() {} });
    session.addHandle();
    try {
      runNow(writeBackup(session.engine(), store, destination, maxSize, () => {}));
    } finally {
      session.removeHandle(0);
    }
    return result;
  } finally {
    directory.close();
  }
}

function regionFilesOf(directory: Directory, { manifest, files }: StoreFiles): FileSystem {
  const parent = manifest.settings.regionDirectory;
  if (typeof parent !== 'string') return files;
  const folder = regionFolder(directory, manifest, parent);
  return existsSync(join(folder, REGION)) ? diskFileSystem((file) => join(folder, file)) : files;
}

function load(region: Region, store: StoreFiles, regionFiles: FileSystem, stop: StopAt): RestoreResult {
  const header = readRegionHeader(regionFiles, store.manifest);
  const loader = new Loader(region);
  try {
    const result = salvage(store, loader, stop);
    if (stop.version !== undefined && result.version > stop.version) {
      throw new TandemError('NOT_FOUND', `The log no longer reaches back to version ${stop.version}.`);
    }
    if (header && !store.manifest.logged) {
      result.problems.push(
        'The store has no log, so this is its last checkpoint. A backup would have its latest data.',
      );
    } else if (stop.version === undefined && stop.time === undefined) {
      const ring = readRing(regionFiles, header);
      const { version, time } = ring ? redoRemains(ring, regionFiles, result, loader) : result;
      const through = result.lost?.through ?? 0;
      Object.assign(result, {
        version,
        time,
        lost: through > version ? { from: version + 1, through } : undefined,
      });
    }
    // Data needs a version above 0, even if it comes from the remains of a checkpoint.
    loader.finish(result.consistent ? result.version : Math.max(1, result.version), result.time);
    return result;
  } finally {
    loader.abandon();
  }
}
