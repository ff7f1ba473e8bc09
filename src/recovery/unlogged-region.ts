// The region of a store without a log, which is kept across closes and copies.

import { TandemError } from '../errors';
import { listCheckpoints } from '../log/file-names';
import { bootId } from '../os/machine';
import type { MappedFile } from '../os/mapped-file';
import { hasBit } from '../region/bitmap';
import { HEADER, Header, LAYOUT_VERSION, Size } from '../region/layout';
import { Memory } from '../region/memory';
import type { Region } from '../region/region';
import { choosePageSize } from './huge-pages';
import { REGION, type RegionHeader, readRawHeader, writeOrigin } from './region-header';
import { extentOf, isComplete, map, originOf, soleRegion } from './region-mapping';
import { isSoundAfterRecovery } from './soundness';
import type { StoreDirectory } from './store-directory';

const STARTS_WITH_BOOT_ID = /^[\da-f-]{36} /i;

/** Without a log, the region is the only copy of the data, so it is kept whenever it can be trusted. */
export function adopt(
  home: StoreDirectory,
  header: RegionHeader,
  maxSize: number,
  rebuild: boolean,
): MappedFile | undefined {
  if (!header.isClean && !header.origin.startsWith(`${bootId()} `)) return undefined;
  if (header.layout !== LAYOUT_VERSION) {
    throw new TandemError(
      'INCOMPATIBLE',
      `${home.name} has no log, and its region has layout ${header.layout}, where this release has ${LAYOUT_VERSION}. ` +
        'Back it up with the release that wrote it, and open the backup.',
    );
  }
  if (header.ringOffset + header.ringBytes > header.fileBytes) throw unusable(home, 'is cut short');
  const file = map(home, REGION, maxSize);
  let isKept = false;
  try {
    const region = soleRegion(file);
    const origin = originOf(home, REGION);
    choosePageSize(file, region.memory);
    if (!isComplete(region, header)) throw unusable(home, 'is cut short');
    if (rebuild && header.isClean && listCheckpoints(home.store.files).at(-1) === region.published())
      return undefined;
    if (header.origin !== origin) {
      reserveAgain(region);
      if (!header.isClean && !isSoundAfterRecovery(region))
        throw unusable(home, 'is damaged, as it is when copied while in use');
      writeOrigin(region.memory, origin);
    }
    if (header.isClean) {
      region.memory.store(HEADER, Header.Clean, 0);
      file.sync();
    }
    isKept = true;
    return file;
  } finally {
    if (!isKept) file.close();
  }
}

/** For a region without a usable header. It may be replaced only if it is missing, or was open at a power failure. */
export function refuseDamaged(home: StoreDirectory): void {
  const header = readRawHeader(home.regionFiles, home.store.manifest);
  if (!header) return;
  const { isNamed, isClean, origin } = header;
  // The magic and the id are synced before the file gets its name, so no power failure leaves a blank header.
  const isRecognized = isNamed || STARTS_WITH_BOOT_ID.test(origin);
  if (isRecognized && !isClean && !origin.startsWith(`${bootId()} `)) return;
  throw unusable(
    home,
    isNamed ? 'is cut short, or has a damaged header' : 'has a damaged header, or belongs to another store',
  );
}

function unusable(home: StoreDirectory, problem: string): TandemError {
  return new TandemError(
    'CORRUPT',
    `${home.name} has no log, and its file "${REGION}" ${problem}. Use a backup, or remove that file to go back ` +
      'to the last checkpoint.',
  );
}

/** A copy may have holes where the original had storage. */
function reserveAgain(region: Region): void {
  const end = extentOf(region) / Size.ChunkBytes;
  for (let start = 0, chunk = region.firstChunk; chunk <= end; chunk++) {
    if (chunk < end && hasBit(region.memory, region.backedBitmap, chunk)) continue;
    region.backing.reserve(start * Size.ChunkBytes, (chunk - start) * Size.ChunkBytes);
    start = chunk + 1;
  }
}

export function markClean(file: MappedFile): void {
  file.sync();
  new Memory(file.buffer).store(HEADER, Header.Clean, 1);
  file.sync();
}
