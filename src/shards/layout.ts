// The one file that says which directories are the shards (docs/formats/shards.md).

import { crc32 } from 'node:zlib';
import { corrupt, incompatible } from '../log/damage';
import { closing, type FileSystem, syncDirectory } from '../os/file-system';
import { SHARD_LAYOUT } from '../recovery/sharded-names';

export interface Layout {
  /** Each reshard writes the next one beside the last. */
  readonly generation: number;
  readonly shards: number;
  /** False while the store is being created, when nobody can have written to it. */
  readonly ready: boolean;
}

export const MAX_SHARDS = 256;
const FORMAT = 1;
const DRAFT = `${SHARD_LAYOUT}.tmp`;

export function shardNames({ generation, shards }: Layout): string[] {
  return Array.from({ length: shards }, (_, index) => `shard-${generation}-${index}`);
}

/** Atomic and durable. One writer at a time. */
export function writeLayout(files: FileSystem, { generation, shards, ready }: Layout): void {
  const body = JSON.stringify({ generation, shards, ready });
  closing(files.create(DRAFT), (file) => {
    file.truncate(0);
    file.write([Buffer.from(`tandem-shards ${FORMAT}\n${body}\n${crc32(body)}\n`)], 0);
    file.sync();
  });
  files.rename(DRAFT, SHARD_LAYOUT);
  syncDirectory(files);
}

export function readLayout(files: FileSystem): Layout | undefined {
  const file = files.open(SHARD_LAYOUT, 'read');
  if (!file) return undefined;
  const bytes = Buffer.alloc(1024);
  const length = closing(file, () => file.read(bytes, 0));
  const [title, body = '', checksum] = bytes.toString('utf8', 0, length).split('\n');
  const format = Number(/^tandem-shards ([1-9]\d{0,8})$/.exec(title)?.[1]);
  if (format > FORMAT) throw incompatible(SHARD_LAYOUT, format);
  const fields = /^\{"generation":(\d{1,15}),"shards":([1-9]\d*),"ready":(true|false)\}$/.exec(body);
  if (!format || !fields || Number(fields[2]) > MAX_SHARDS || checksum !== String(crc32(body)))
    throw corrupt(SHARD_LAYOUT, 0, 'its title, its fields or its checksum are wrong');
  return { generation: Number(fields[1]), shards: Number(fields[2]), ready: fields[3] === 'true' };
}
