// Decides, under the opening lock, whether the region's file can be used, and builds a new one if not.

import { hasCode, TandemError } from '../errors';
import { newId } from '../log/manifest';
import { syncDirectory } from '../os/file-system';
import type { MappedFile } from '../os/mapped-file';
import { dimensionsFor, HEADER, Header, LAYOUT_VERSION, MAX_REGION_BYTES, Size } from '../region/layout';
import { Memory } from '../region/memory';
import { formatRegion } from '../region/region';
import { coldStart, startEmpty } from './cold-start';
import { choosePageSize } from './huge-pages';
import {
  REGION,
  REGION_DRAFT,
  type RegionHeader,
  readRegionHeader,
  readRing,
  writeOrigin,
  writeRegionId,
} from './region-header';
import { extentOf, isComplete, map, originOf, soleRegion } from './region-mapping';
import type { StoreDirectory } from './store-directory';
import { adopt, refuseDamaged } from './unlogged-region';

/** How many times its first size a region can be made to grow to. */
const REACH = 4096;
/** Multiples of maxSize to try. A full store must load even if its data packs less well than before. */
const ROOM_TO_LOAD = [1, 1.25];

export function mapRegion(home: StoreDirectory, maxSize: number, rebuild: boolean): MappedFile {
  const { manifest } = home.store;
  const header = readRegionHeader(home.regionFiles, manifest);
  if (!home.lock.isAlone()) {
    if (header?.origin === originOf(home, header && REGION)) return map(home, REGION, maxSize);
    throw new TandemError(
      'IO',
      `The region of ${home.name} was removed or replaced while the store is open. Close it everywhere, then open it again.`,
    );
  }
  const isLocal = header?.origin === originOf(home, header && REGION);
  if (header && manifest.logged && isLocal && header.layout === LAYOUT_VERSION) {
    const file = map(home, REGION, maxSize);
    const region = soleRegion(file);
    if (!rebuild && isComplete(region, header)) return file;
    // A cold start moves the log on, so even if it is cut short, this region must not be used again.
    writeOrigin(region.memory, '');
    file.close();
  }
  if (!header && !manifest.logged) refuseDamaged(home);
  const adopted = header && !manifest.logged && adopt(home, header, maxSize, rebuild);
  if (adopted) return adopted;
  for (const room of ROOM_TO_LOAD) {
    try {
      return build(home, header, maxSize, maxSize * room);
    } catch (error) {
      if (!hasCode(error, 'FULL') || error.cause !== undefined) throw error;
    }
  }
  return build(home, header, maxSize, maxSize * REACH);
}

function build(
  home: StoreDirectory,
  old: RegionHeader | undefined,
  maxSize: number,
  limit: number,
): MappedFile {
  const { regionFiles, store } = home;
  regionFiles.remove(REGION_DRAFT);
  let file: MappedFile | undefined;
  try {
    file = map(home, REGION_DRAFT, maxSize);
    const memory = new Memory(file.buffer);
    const dimensions = dimensionsFor(maxSize, Math.min(MAX_REGION_BYTES, maxSize * REACH));
    file.reserve(0, dimensions.firstChunk * Size.ChunkBytes);
    formatRegion(memory, dimensions, Math.min(file.buffer.byteLength, limit));
    const id = home.isNew ? String(store.manifest.settings.region) : newId();
    writeRegionId(memory, id);
    // Now, while there is little to write. A header that is found blank later was therefore damaged.
    if (!store.manifest.logged) file.sync();
    const region = soleRegion(file, memory);
    choosePageSize(file, memory);
    if (home.isNew) startEmpty(region);
    else {
      const oldRing = readRing(regionFiles, old);
      const onProgress = (): void => home.lock.showProgress();
      coldStart(region, { store, spillFiles: regionFiles, oldRing, onProgress });
    }
    const size = Math.max(maxSize, extentOf(region));
    memory.store(HEADER, Header.MaxChunks, Math.floor(size / Size.ChunkBytes));
    if (!home.isNew) {
      if (!store.manifest.logged) {
        // If it outlasted its id in the manifest, the old region would pass for a damaged one.
        regionFiles.remove(REGION);
        syncDirectory(regionFiles);
      }
      home.remember({ region: id, maxSize: size });
    }
    writeOrigin(memory, originOf(home, REGION_DRAFT));
    regionFiles.rename(REGION_DRAFT, REGION);
    if (!store.manifest.logged) syncDirectory(regionFiles);
    return file;
  } catch (error) {
    file?.close();
    regionFiles.remove(REGION_DRAFT);
    throw error;
  }
}
