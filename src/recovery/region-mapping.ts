import { bootId, fileIdentity } from '../os/machine';
import { MappedFile, maxAddressBytes } from '../os/mapped-file';
import { hasBit } from '../region/bitmap';
import { HEADER, Header, Size } from '../region/layout';
import { Memory } from '../region/memory';
import { Region } from '../region/region';
import { REGION_DRAFT, type RegionHeader } from './region-header';
import { DEFAULT_MAX_SIZE, type StoreDirectory } from './store-directory';

/** The identity of whoever works on a region alone, before others can attach. */
const SOLE_IDENTITY = 2 ** 31 - 1;

/** The lock file is part of it, because participants on a replaced one would be taken for dead. */
export function originOf(home: StoreDirectory, name: string | undefined): string {
  return name ? `${bootId()} ${fileIdentity(home.regionPath(name))} ${home.lock.file.identity}` : '';
}

/** Maps more than `maxSize` where it can, so that others may raise that later. */
export function map(home: StoreDirectory, name: string, maxSize: number): MappedFile {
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

export function soleRegion(file: MappedFile, memory = new Memory(file.buffer)): Region {
  const presence = { identity: SOLE_IDENTITY, isAlive: () => false };
  return new Region(memory, { waiting: file.waiting, presence, backing: file });
}

/** Where the last chunk with storage ends. */
export function extentOf({ memory, backedBitmap, firstChunk }: Region): number {
  let chunks = memory.get(HEADER, Header.SearchTo) * 32;
  while (chunks > firstChunk && !hasBit(memory, backedBitmap, chunks - 1)) chunks--;
  return Math.max(chunks, firstChunk) * Size.ChunkBytes;
}

export function isComplete(region: Region, header: RegionHeader): boolean {
  return extentOf(region) <= header.fileBytes;
}
