// A backup of each shard, and then the layout, so that an unfinished one never opens.

import { rmdirSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { checkOptions } from '../api/options';
import { pathOf } from '../api/paths-and-keys';
import type { Store } from '../api/store';
import { BACKUP_RULES, type BackupOptions } from '../api/upkeep';
import { diskFileSystem } from '../os/file-system';
import { type BackupResult, requireEmpty } from '../recovery/backup';
import { makeDirectory } from '../recovery/store-directory';
import type { StoreLog } from '../recovery/store-log';
import { allEnded, sum } from './all-shards';
import type { Home } from './home';
import { shardNames, writeLayout } from './layout';

export async function backUpShards(
  home: Home,
  shards: readonly Store[],
  path: string,
  options: BackupOptions = {},
): Promise<BackupResult[]> {
  const { handle } = shards[0];
  handle.assertOpen();
  checkOptions('backup', options, BACKUP_RULES);
  const destination = resolve(pathOf(path, 'back up to'));
  const layout = { generation: 1, shards: shards.length, ready: true };
  const paths = shardNames(layout).map((name) => join(destination, name));
  const progress = shards.map(() => ({ records: 0, total: 0 }));
  const mode = Number((handle.session.log as StoreLog).store.manifest.settings.mode ?? home.mode);
  requireEmpty(destination);
  const isNew = makeDirectory(destination, mode);
  // Of two backups to one place, only one makes this directory.
  if (!makeDirectory(paths[0], mode)) requireEmpty(destination);
  const files = diskFileSystem((file) => join(destination, file), mode);
  let hasStarted = false;
  const copy = (shard: Store, index: number): Promise<BackupResult> =>
    shard.backup(paths[index], {
      signal: options.signal,
      onProgress(figures) {
        progress[index] = figures;
        if (!hasStarted) return;
        const records = sum(progress, (each) => each.records);
        options.onProgress?.({ records, total: sum(progress, (each) => each.total) });
      },
    });
  try {
    // Each takes its snapshot before it first pauses, so all have the same tables.
    const copies = home.readingTables(handle.settings.timeout, () => shards.map(copy));
    hasStarted = true;
    const results = await allEnded(copies);
    const records = sum(progress, (each) => each.total);
    options.onProgress?.({ records, total: records });
    writeLayout(files, layout);
    return results;
  } catch (error) {
    for (const shard of paths) rmSync(shard, { recursive: true, force: true });
    if (isNew && files.list().length === 0) rmdirSync(destination);
    throw error;
  }
}
