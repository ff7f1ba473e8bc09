// What a region's file says of itself. It is read with plain reads, since a mapping of a short file would fault.

import type { Manifest } from '../log/manifest';
import { SALT_FIELD } from '../log/ring';
import { closing, type FileSystem } from '../os/file-system';
import { HEADER, Header, MAGIC, Size } from '../region/layout';
import { type Memory, UNIT_BYTES } from '../region/memory';
import type { OldRing } from './ring-remains';

export const REGION = 'region';
export const REGION_DRAFT = 'region.new';
const STORED_WORDS = 64;
const ID_WORDS = 4;
const MAX_RING_BYTES = 64 << 20;

export interface RegionHeader {
  layout: number;
  isClean: boolean;
  origin: string;
  ringOffset: number;
  ringBytes: number;
  ringSalt: number;
  fileBytes: number;
}

/** What the file holds, which may be anything. */
export interface RawHeader extends RegionHeader {
  /** Whether it is the region that the manifest names. Any other is damaged, or of another store or history. */
  isNamed: boolean;
}

/** Undefined unless the file is the region that the manifest names, with a ring. */
export function readRegionHeader(files: FileSystem, manifest: Manifest): RegionHeader | undefined {
  const header = readRawHeader(files, manifest);
  if (!header?.isNamed) return undefined;
  const { ringOffset, ringBytes, fileBytes, isClean } = header;
  const hasRing = ringOffset > 0 && ringBytes > 0 && ringBytes <= MAX_RING_BYTES && ringBytes % 4 === 0;
  // A clean region is the only copy of its data, so one that is cut short must be reported, not replaced.
  return hasRing && (ringOffset + ringBytes <= fileBytes || isClean) ? header : undefined;
}

/** Undefined only if there is no file. */
export function readRawHeader(files: FileSystem, manifest: Manifest): RawHeader | undefined {
  const file = files.open(REGION, 'read');
  if (!file) return undefined;
  const words = new Int32Array(STORED_WORDS);
  const bytes = Buffer.from(words.buffer);
  const fileBytes = closing(file, () => (file.read(bytes, 0) === bytes.length ? file.size() : 0));
  const id = bytes.toString('hex', Header.StoreId * 4, (Header.StoreId + ID_WORDS) * 4);
  return {
    isNamed: words[Header.Magic] === MAGIC && id === manifest.settings.region,
    layout: words[Header.LayoutVersion],
    isClean: words[Header.Clean] === 1,
    origin: bytes.toString('latin1', Header.Origin * 4).split('\0')[0],
    ringOffset: words[Header.Ring] * UNIT_BYTES,
    ringBytes: words[Header.RingBytes],
    ringSalt: words[SALT_FIELD],
    fileBytes,
  };
}

export function readRing(files: FileSystem, header: RegionHeader | undefined): OldRing | undefined {
  const file = header && files.open(REGION, 'read');
  if (!header || !file) return undefined;
  const ring = Buffer.alloc(header.ringBytes);
  closing(file, () => file.read(ring, header.ringOffset));
  return { bytes: ring, salt: header.ringSalt };
}

function writeBytes(
  memory: Memory,
  field: Header,
  count: number,
  text: string,
  encoding: BufferEncoding,
): void {
  const words = new Int32Array(count);
  Buffer.from(words.buffer).write(text, encoding);
  memory.copyIn(HEADER, field, words, 0, count);
}

export function writeRegionId(memory: Memory, id: string): void {
  writeBytes(memory, Header.StoreId, ID_WORDS, id, 'hex');
}

export function writeOrigin(memory: Memory, origin: string): void {
  writeBytes(memory, Header.Origin, Size.OriginWords, origin, 'latin1');
}
