// The sync mark: a version through which the log was once synced. It is what shows that the very end of the log,
// or its whole last segment, has been lost. It is only ever a lower bound, so a stale or torn mark does no harm.

import { crc32 } from 'node:zlib';
import { closing } from '../os/file-system';
import { FORMAT_VERSION } from './damage';
import { SYNC_MARK } from './file-names';
import type { StoreFiles } from './manifest';

enum Field {
  Version = 0,
  Format = 8,
  Checksum = 12,
  End = 16,
}

export function encodeSyncMark(store: StoreFiles, version: number): Buffer {
  const bytes = Buffer.allocUnsafe(Field.End);
  bytes.writeDoubleLE(version, Field.Version);
  bytes.writeUInt32LE(FORMAT_VERSION, Field.Format);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, Field.Checksum), crc32(store.manifest.id)), Field.Checksum);
  return bytes;
}

export function readSyncMark(store: StoreFiles): number {
  const file = store.files.open(SYNC_MARK, 'read');
  if (!file) return 0;
  const bytes = Buffer.alloc(Field.End);
  closing(file, () => file.read(bytes, 0));
  const version = bytes.readDoubleLE(Field.Version);
  return Number.isSafeInteger(version) && bytes.equals(encodeSyncMark(store, version)) ? version : 0;
}
