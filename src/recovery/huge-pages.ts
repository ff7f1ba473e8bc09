// Each process faults every page of the region in for itself, and again after each write-back, so a large region asks
// for huge pages. Read-ahead makes them too. But a write to one needs storage for all of it, and on a full disk a gap
// would mean SIGBUS. So single chunks are released only after `SmallPagesOnly` is set, which happens under the opening
// lock, with nobody else attached, and last. A death before that has only refreshed the cache.

import { hasCode } from '../errors';
import type { Steps } from '../log/steps';
import type { MappedFile } from '../os/mapped-file';
import { HEADER, Header } from '../region/layout';
import type { Memory } from '../region/memory';
import type { Region } from '../region/region';
import type { Janitor } from './janitor';
import { REGION } from './region-header';
import type { StoreDirectory } from './store-directory';

interface Attached {
  home: StoreDirectory;
  file: MappedFile;
  region: Region;
  janitor: Janitor | undefined;
  timeout: number;
}

/** A small store gains little, and would write 2 MiB back for each change. */
const HUGE_FROM_BYTES = 16 << 20;

/** Under the opening lock. */
export function choosePageSize(file: MappedFile, memory: Memory): void {
  if (memory.load(HEADER, Header.SmallPagesOnly) === 0) file.preferHugePages(HUGE_FROM_BYTES);
  else file.insistOnSmallPages();
}

/** Does nothing if others are attached. */
export function* givingUpHugePages({ home, file, region, janitor, timeout }: Attached): Steps<void> {
  const { lock } = home;
  const { memory } = region;
  if (memory.load(HEADER, Header.SmallPagesOnly) !== 0) return;
  janitor?.dismiss(timeout);
  if (!lock.isAlone()) return;
  // Most of the writing, beside the event loop and before openers have to wait for it.
  const written = home.regionFiles.open(REGION, 'write');
  try {
    yield written;
  } finally {
    written?.close();
  }
  janitor?.dismiss(timeout);
  try {
    lock.exclusively(timeout, () => {
      // Another compaction may have got here first.
      if (!lock.isAlone() || memory.load(HEADER, Header.SmallPagesOnly) !== 0) return;
      file.insistOnSmallPages();
      file.recache();
      memory.store(HEADER, Header.SmallPagesOnly, 1);
    });
  } catch (error) {
    // Another is opening the store, so this one is not alone.
    if (!hasCode(error, 'TIMEOUT')) throw error;
  }
}
