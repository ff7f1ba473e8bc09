// A sharded store's directory, held open. It shares the lock file of a plain store, so that only one of the
// two can be created there. The system releases every lock of a thread that dies.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { TandemError } from '../errors';
import { readManifest } from '../log/manifest';
import { Directory } from '../os/directory';
import { diskFileSystem, type FileSystem, ioError } from '../os/file-system';
import { sleep } from '../os/machine';
import { isShardName } from '../recovery/sharded-names';
import { regionFolder } from '../recovery/store-directory';
import { LOCK, StoreLock } from '../recovery/store-lock';
import { type Layout, shardNames } from './layout';

enum Byte {
  /** Shared by every open handle; held alone by a reshard. */
  InUse = 8,
  /** Shared to look a table up; held alone to create or drop one. */
  Tables = 9,
  /** Held by whoever waits for `Tables` alone, so that lookups cannot starve it. */
  TablesWanted = 10,
}

export class Home {
  readonly files: FileSystem;
  readonly lock: StoreLock;

  constructor(
    readonly directory: Directory,
    readonly mode: number,
  ) {
    this.files = diskFileSystem((file) => directory.path(file), mode);
    this.lock = new StoreLock(directory.path(LOCK), mode);
  }

  pathsOf(layout: Layout): string[] {
    return shardNames(layout).map((name) => join(this.directory.name, name));
  }

  enter(): void {
    if (this.lock.file.tryLock(Byte.InUse, true)) return;
    throw new TandemError(
      'CONFLICT',
      `${this.directory.name} is being resharded. Open it when that has ended.`,
    );
  }

  tryEnterAlone(): boolean {
    return this.lock.file.tryLock(Byte.InUse);
  }

  /** Runs `work` while nobody creates or drops a table. */
  readingTables<Result>(timeout: number, work: () => Result): Result {
    const { file } = this.lock;
    return this.holding(
      timeout,
      work,
      () => !file.isLocked(Byte.TablesWanted) && file.tryLock(Byte.Tables, true),
    );
  }

  changingTables<Result>(timeout: number, work: () => Result): Result {
    const { file } = this.lock;
    return this.holding(timeout, work, () => file.tryLock(Byte.TablesWanted) && file.tryLock(Byte.Tables));
  }

  /** Deletes every shard that is not one of `layout`. It can be cut short and run again. */
  discardShardsBut(layout: Layout | undefined): void {
    const kept = layout ? shardNames(layout) : [];
    for (const name of this.files.list()) {
      if (!isShardName(name) || kept.includes(name)) continue;
      const path = join(this.directory.name, name);
      discardRegionFolder(path);
      try {
        rmSync(path, { recursive: true, force: true });
      } catch (error) {
        throw ioError('remove', path, error);
      }
    }
  }

  close(): void {
    this.lock.file.close();
    this.directory.close();
  }

  private holding<Result>(timeout: number, work: () => Result, take: () => boolean): Result {
    const deadline = performance.now() + timeout;
    try {
      for (; !take(); sleep(1)) {
        if (performance.now() < deadline) continue;
        throw new TandemError(
          'TIMEOUT',
          `Waited ${timeout} ms for another participant, which is opening, creating or dropping a table. It is ` +
            'alive, but slow or stopped: let it go on, end it, or raise the timeout option.',
        );
      }
      return work();
    } finally {
      this.lock.file.unlock(Byte.Tables);
      this.lock.file.unlock(Byte.TablesWanted);
    }
  }
}

/** Removes the region of the store in `path`, if that is kept elsewhere. */
export function discardRegionFolder(path: string): void {
  const directory = Directory.open(path);
  try {
    const manifest = readManifest(diskFileSystem((file) => directory.path(file)));
    const parent = manifest?.settings.regionDirectory;
    if (manifest && parent)
      rmSync(regionFolder(directory, manifest, String(parent)), { recursive: true, force: true });
  } finally {
    directory.close();
  }
}
