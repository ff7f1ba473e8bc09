// The options that a later open may change.

import { TandemError } from '../errors';
import { LogState } from '../log/log-state';
import { HEADER, Header, Size } from '../region/layout';
import type { Memory } from '../region/memory';
import type { DirectoryOptions, StoreDirectory } from './store-directory';

/** Under the opening lock. The manifest comes first, so that every later mapping is large enough. */
export function applyOptions(
  home: StoreDirectory,
  memory: Memory,
  { maxSize = 0, keepLog }: DirectoryOptions,
): void {
  const chunks = Math.floor(maxSize / Size.ChunkBytes);
  if (chunks > memory.load(HEADER, Header.MaxChunks)) {
    const reach = Math.min(
      memory.get(HEADER, Header.BitmapWords) * 32,
      memory.load(HEADER, Header.MappedChunks),
    );
    if (chunks > reach) {
      throw new TandemError(
        'LIMIT',
        `maxSize cannot rise to ${maxSize} bytes: the region reaches ${reach * Size.ChunkBytes} as it is mapped now. ` +
          'Close the store everywhere and try again, or else open a backup of it with that size.',
      );
    }
    home.remember({ maxSize });
    memory.store(HEADER, Header.MaxChunks, chunks);
  }
  if (keepLog !== undefined) home.remember({ keepLog });
  new LogState(memory).keepFor = Number(home.store.manifest.settings.keepLog ?? 0);
}
