// Decides, under the opening lock, whether the region's file can be used, and builds a new one if not.

import { hasCode, TandemError } from '../errors';
import { listCheckpoints } from '../log/file-names';
import { newId } from '../log/manifest';
import { syncDirectory } from '../os/file-system';
import { bootId, fileIdentity } from '../os/machine';
import { MappedFile, maxAddressBytes } from '../os/mapped-file';
import { hasBit } from '../region/bitmap';
import { dimensionsFor, HEADER, Header, LAYOUT_VERSION, MAX_REGION_BYTES, Size } from '../region/layout';
import { Memory } from '../region/memory';
import { formatRegion, Region } from '../region/region';
import { coldStart, startEmpty } from './cold-start';
import {
  REGION,
  REGION_DRAFT,
  type RegionHeader,
  readRegionHeader,
  readRing,
  writeOrigin,
  writeRegionId,
} from './region-header';
import { isSoundAfterRecovery } from './soundness';
import { DEFAULT_MAX_SIZE, type StoreDirectory } from './store-directory';

/** The identity of whoever works on a region alone, before others can attach. */
const SOLE_IDENTITY = 2 ** 31 - 1;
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

/** The lock file is part of it, because participants on a replaced one would be taken for dead. */
function originOf(home: StoreDirectory, name: string | undefined): string {
  return name ? `${bootId()} ${fileIdentity(home.regionPath(name))} ${home.lock.file.identity}` : '';
}

/** Maps more than `maxSize` where it can, so that others may raise that later. */
function map(home: StoreDirectory, name: string, maxSize: number): MappedFile {
  const options = { create: name === REGION_DRAFT, mode: home.mode };
  const addressBytes = Math.max(maxSize, Math.min(DEFAULT_MAX_SIZE, maxAddressBytes()));
  try {
    return MappedFile.open(home.regionPath(name), { ...options, addressBytes });
  } catch (error) {
    if (addressBytes === maxSize || (error as { cause?: { code?: string } }).cause?.code !== 'ENOMEM')
      throw error;
    if (options.create) home.regionFiles.remove(name);
    return MappedFile.open(home.regionPath(name), { ...options, addressBytes: maxSize });
  }
}

function soleRegion(file: MappedFile, memory = new Memory(file.buffer)): Region {
  const presence = { identity: SOLE_IDENTITY, isAlive: () => false };
  return new Region(memory, { waiting: file.waiting, presence, backing: file });
}

/** Where the last chunk with storage ends. */
function extentOf({ memory, backedBitmap, firstChunk }: Region): number {
  let chunks = memory.get(HEADER, Header.SearchTo) * 32;
  while (chunks > firstChunk && !hasBit(memory, backedBitmap, chunks - 1)) chunks--;
  return Math.max(chunks, firstChunk) * Size.ChunkBytes;
}

function isComplete(region: Region, header: RegionHeader): boolean {
  return extentOf(region) <= header.fileBytes;
}

/** Without a log, the region is the only copy of the data, so it is kept whenever it can be trusted. */
function adopt(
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
    const region = soleRegion(file, memory);
    if (home.isNew) startEmpty(region);
    else {
      const oldRing = readRing(regionFiles, old);
      const onProgress = (): void => home.lock.showProgress();
      coldStart(region, { store, spillFiles: regionFiles, oldRing, onProgress });
    }
    const size = Math.max(maxSize, extentOf(region));
    memory.store(HEADER, Header.MaxChunks, Math.floor(size / Size.ChunkBytes));
    if (!home.isNew) home.remember({ region: newId(), maxSize: size });
    writeRegionId(memory, String(home.store.manifest.settings.region));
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
