// The files in format-1/ stand for stores that users already have. Never write them again.

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { type Manifest, readManifest, unlockStoreFiles } from '../../src/log/manifest';
import { readSyncMark } from '../../src/log/sync-mark';
import { diskFileSystem } from '../../src/os/file-system';
import { KEY, load, putsOf } from './log-model';

test.each([
  ['plain', undefined],
  ['sealed', KEY],
])('%s files of format 1 can be read', (name, key) => {
  const files = diskFileSystem((file) => join(__dirname, 'format-1', name, file));
  const store = unlockStoreFiles(files, readManifest(files) as Manifest, key);
  const data = new Map(Array.from({ length: 12 }, (_, i) => putsOf(i + 1)).flat());
  expect(load(store)).toMatchObject({ version: 12, data, checkpoint: { start: 4, end: 5 } });
  expect(readSyncMark(store)).toBe(12);
});
