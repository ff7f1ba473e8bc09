import { existsSync } from 'node:fs';
import { DEFAULT_TIMEOUT, DIRECTORY_RULES, open, type StoreOptions } from '../api/open';
import { checkOptions, invalidArgument, wholeNumber } from '../api/options';
import { pathOf } from '../api/paths-and-keys';
import { TandemError } from '../errors';
import { corrupt } from '../log/damage';
import { MANIFEST } from '../log/file-names';
import type { Directory } from '../os/directory';
import { diskFileSystem, syncDirectory } from '../os/file-system';
import { holdDirectory } from '../recovery/directory-store';
import { isShardName, SHARD_LAYOUT } from '../recovery/sharded-names';
import { DEFAULT_MODE, makeDirectory, noStore } from '../recovery/store-directory';
import { openAll } from './all-shards';
import { Home } from './home';
import { type Layout, MAX_SHARDS, readLayout, writeLayout } from './layout';
import { ShardedStore } from './sharded-store';

/** The other options go to every shard, so `maxSize` is that of one. */
export interface ShardedOptions extends StoreOptions {
  /** From 1 to 256. It is needed to create the store, and remembered. */
  shards?: number;
}

/** Creates or opens a store whose keys are spread over several stores by a hash. */
export function openSharded(directory: string, options?: ShardedOptions): ShardedStore {
  checkOptions('sharded store', options, { shards: wholeNumber(1, MAX_SHARDS), ...DIRECTORY_RULES });
  const { shards, ...given } = options ?? {};
  const { timeout = DEFAULT_TIMEOUT, mode = DEFAULT_MODE, create = !given.readOnly } = given;
  const path = pathOf(directory, 'open');
  const toCreate = create ? shards : undefined;
  const missing = (): TandemError =>
    create
      ? new TandemError(
          'NOT_FOUND',
          `There is no sharded store in ${path}. To create one, give the option shards.`,
        )
      : noStore(path);
  if (toCreate !== undefined) makeDirectory(path, mode);
  else if (!existsSync(path)) throw missing();

  const held = holdDirectory(path);
  let home: Home | undefined;
  try {
    if (findLayout(held) === undefined && toCreate === undefined) throw missing();
    const entered = new Home(held, mode);
    home = entered;
    entered.enter();
    const layout = entered.lock.exclusively(timeout, () => {
      const found = findLayout(held);
      if (found?.ready) return found;
      if (toCreate === undefined) throw missing();
      return createShards(entered, toCreate, given);
    });
    if (shards !== undefined && shards !== layout.shards) {
      throw invalidArgument(
        `${path} has ${layout.shards} shards, not ${shards}. Leave the option out, or change it with tandem reshard.`,
      );
    }
    // Whoever wrote the layout may have died before syncing it, and commits are about to depend on it.
    syncDirectory(entered.files);
    const stores = openAll(entered.pathsOf(layout), (shard) => open(shard, { ...given, create: false }));
    return new ShardedStore(entered, stores);
  } catch (error) {
    (home ?? held).close();
    throw error;
  }
}

function findLayout(directory: Directory): Layout | undefined {
  const files = diskFileSystem((file) => directory.path(file));
  // Listed first, since a creator writes the layout before any shard.
  const names = files.list();
  const layout = readLayout(files);
  if (layout !== undefined) return layout;
  if (names.includes(MANIFEST)) {
    throw invalidArgument(
      `${directory.name} holds a plain store. Use open(), or make it a sharded one with tandem reshard.`,
    );
  }
  if (names.some(isShardName))
    throw corrupt(SHARD_LAYOUT, 0, 'the file is missing, as in an unfinished backup');
  return undefined;
}

/** All shards are made by one opener, so that they agree on the options that are fixed at creation. */
function createShards(home: Home, shards: number, options: StoreOptions): Layout {
  const layout = { generation: 1, shards, ready: true };
  writeLayout(home.files, { ...layout, ready: false });
  home.discardShardsBut(undefined);
  for (const path of home.pathsOf(layout)) {
    open(path, options).close();
    home.lock.showProgress();
  }
  writeLayout(home.files, layout);
  return layout;
}
