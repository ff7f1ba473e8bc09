// Copies every record into a new generation of shards, and then names that in the layout. Before that one
// rename the old store is whole and untouched; after it the new one is. The rest is removing what is not named.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { TandemError } from '../errors';
import { open, type Store, type StoreOptions } from '../index';
import { isLogFileName, MANIFEST } from '../log/file-names';
import { type Manifest, readManifest } from '../log/manifest';
import { diskFileSystem, syncDirectory } from '../os/file-system';
import { holdDirectory } from '../recovery/directory-store';
import { REGION, REGION_DRAFT } from '../recovery/region-header';
import { DEFAULT_MODE, noStore } from '../recovery/store-directory';
import { LOCK, StoreLock } from '../recovery/store-lock';
import { allEnded, closeAll, openAll } from './all-shards';
import { copyTable } from './copy-table';
import { discardRegionFolder, Home } from './home';
import { type Layout, readLayout, shardNames, writeLayout } from './layout';

export interface ReshardOptions extends Pick<StoreOptions, 'encryptionKey' | 'regionDirectory' | 'maxSize'> {
  onProgress?(records: number): void;
}

export interface ReshardResult {
  shards: number;
  /** How many were copied: none if the store had that many shards already. */
  records: number;
}

function inUse(path: string): TandemError {
  return new TandemError('CONFLICT', `${path} is in use. Close it everywhere, and run this again.`);
}

function manifestIn(path: string): Manifest | undefined {
  return readManifest(diskFileSystem((file) => join(path, file)));
}

export async function reshard(
  path: string,
  shards: number,
  options: ReshardOptions = {},
): Promise<ReshardResult> {
  const seen = readLayout(diskFileSystem((file) => join(path, file)));
  const manifest = manifestIn(seen ? join(path, shardNames(seen)[0]) : path);
  if (manifest === undefined) throw noStore(path);
  const home = new Home(holdDirectory(path), Number(manifest.settings.mode ?? DEFAULT_MODE));
  try {
    if (!home.tryEnterAlone()) throw inUse(path);
    const old = readLayout(home.files);
    if (old?.ready === false) throw noStore(path);
    const sources = old ? home.pathsOf(old) : [home.directory.name];
    // Nothing is removed unless what the layout names is there.
    for (const source of sources) if (!existsSync(join(source, MANIFEST))) throw noStore(source);
    tidy(home, old);
    if (old?.shards === shards) return { shards, records: 0 };
    const layout = { generation: (old?.generation ?? 0) + 1, shards, ready: true };
    try {
      const records = await withSources(sources, options, async (stores) => {
        const copied = await fill(home.pathsOf(layout), stores, manifest, options);
        writeLayout(home.files, layout);
        return copied;
      });
      return { shards, records };
    } finally {
      tidy(home, readLayout(home.files));
    }
  } finally {
    home.close();
  }
}

/** Removes all but the store that `layout` names, or else the plain one. */
function tidy(home: Home, layout: Layout | undefined): void {
  const { files } = home;
  // An earlier run may have died between renaming the layout and syncing it.
  syncDirectory(files);
  home.discardShardsBut(layout);
  if (layout === undefined) return;
  discardRegionFolder(home.directory.name);
  for (const name of files.list())
    if (isLogFileName(name) || name === REGION || name === REGION_DRAFT) files.remove(name);
}

/** Also keeps out whoever calls `open` on a plain store, or on one shard. */
async function withSources<Result>(
  paths: string[],
  { encryptionKey, regionDirectory }: ReshardOptions,
  work: (stores: Store[]) => Promise<Result>,
): Promise<Result> {
  const stores = openAll(paths, (path) => open(path, { encryptionKey, regionDirectory, readOnly: true }));
  const locks: StoreLock[] = [];
  try {
    for (const [index, store] of stores.entries()) {
      locks.push(new StoreLock(join(paths[index], LOCK), DEFAULT_MODE));
      if (!locks[index].keepOutAllBut(store.handle.session.region.presence.identity))
        throw inUse(paths[index]);
      if (store.handle.isFollower())
        throw new TandemError('READ_ONLY', `${paths[index]} is a follower or is fenced. Promote it first.`);
      if (store.queues().length === 0) continue;
      throw new TandemError(
        'UNSUPPORTED',
        `${paths[index]} has queues, and a sharded store has none. Drop them first.`,
      );
    }
    return await work(stores);
  } finally {
    for (const lock of locks) lock.file.close();
    closeAll(stores);
  }
}

async function fill(
  paths: string[],
  sources: Store[],
  { logged, compression, settings }: Manifest,
  { encryptionKey, regionDirectory, maxSize, onProgress }: ReshardOptions,
): Promise<number> {
  const kept = settings as StoreOptions;
  const targets = openAll(paths, (path) =>
    open(path, {
      durability: logged ? 'batched' : 'none',
      compression,
      encryptionKey,
      mode: kept.mode,
      keepLog: kept.keepLog,
      maxSize: maxSize ?? kept.maxSize,
      regionDirectory: regionDirectory ?? kept.regionDirectory,
    }),
  );
  try {
    let records = 0;
    for (const name of sources[0].tables()) {
      copyTable(name, sources, targets, (count) => {
        records += count;
        onProgress?.(records);
      });
    }
    // A checkpoint is what makes a store without a log outlast a power cut.
    await allEnded(targets.map((target) => target.flush().then(() => target.checkpoint())));
    return records;
  } finally {
    closeAll(targets);
  }
}
