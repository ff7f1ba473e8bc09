// The block: the checksummed unit of segments, checkpoints and spill files (docs/formats/blocks.md).

import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib';
import { TandemError } from '../errors';
import { corrupt, FORMAT_VERSION, incompatible } from './damage';
import { decrypt, deriveKey, ENCRYPTION_OVERHEAD, encrypt } from './encryption';
import type { StoreFiles } from './manifest';

enum Field {
  Magic = 0,
  Format = 4,
  Kind = 5,
  Compressed = 6,
  StoredLength = 8,
  PlainLength = 12,
  First = 16,
  Last = 24,
  Synced = 32,
  Time = 40,
  Previous = 48,
  PayloadChecksum = 52,
  Checksum = 56,
  Payload = 60,
}

export enum BlockKind {
  /** Whole redo records. */
  Records = 1,
  /** Whole operations of a series that an End block closes. */
  Operations = 2,
  End = 3,
}

export const BLOCK_HEADER_BYTES: number = Field.Payload;
export const BLOCK_MAGIC = Buffer.from('TDMB');
export const MAX_BLOCK_BYTES = 128 << 20;
export const NO_BYTES = Buffer.alloc(0);
const MAGIC_WORD = BLOCK_MAGIC.readUInt32LE();
const MIN_COMPRESSED_BYTES = 256;

/** What a block says of its contents. */
export interface BlockLabel {
  readonly kind: BlockKind;
  readonly first: number;
  readonly last: number;
  readonly synced: number;
  readonly time: number;
}

/** Where a block starts, and the checksum of the block before it. */
export interface BlockPosition {
  offset: number;
  chain: number;
}

export interface Block extends BlockLabel {
  readonly offset: number;
  readonly end: number;
  readonly previous: number;
  readonly checksum: number;
}

/** Encodes and decodes the blocks of one file, binding each to the store, the file's name and its offset. */
export class BlockCodec {
  readonly name: string;
  private readonly seed: number;
  private readonly compresses: boolean;
  private readonly key: Buffer | undefined;

  /** Without `store`, the blocks are plain and belong to no store. */
  constructor(name: string, store?: StoreFiles) {
    const identity = `${store?.manifest.id ?? ''}/${name}`;
    this.name = name;
    this.seed = crc32(identity);
    this.compresses = store?.manifest.compression === 'deflate';
    this.key = store?.key && deriveKey(store.key, identity);
  }

  get emptyBlockBytes(): number {
    return Field.Payload + (this.key ? ENCRYPTION_OVERHEAD : 0);
  }

  /** Returns the parts of the block that belongs at `position`, and moves `position` past it. */
  encode(position: BlockPosition, label: BlockLabel, plain: Uint8Array): Uint8Array[] {
    if (plain.length > MAX_BLOCK_BYTES) {
      throw new TandemError(
        'LIMIT',
        `A batch of ${plain.length} bytes for ${this.name} is over the limit of ${MAX_BLOCK_BYTES}. Split it.`,
      );
    }
    const body = this.compress(plain);
    const storedLength = body.length + this.emptyBlockBytes - Field.Payload;
    const header = Buffer.allocUnsafe(Field.Payload).fill(0);
    header.writeUInt32LE(MAGIC_WORD, Field.Magic);
    header[Field.Format] = FORMAT_VERSION;
    header[Field.Kind] = label.kind;
    header[Field.Compressed] = body === plain ? 0 : 1;
    header.writeUInt32LE(storedLength, Field.StoredLength);
    header.writeUInt32LE(plain.length, Field.PlainLength);
    header.writeDoubleLE(label.first, Field.First);
    header.writeDoubleLE(label.last, Field.Last);
    header.writeDoubleLE(label.synced, Field.Synced);
    header.writeDoubleLE(label.time, Field.Time);
    header.writeUInt32LE(position.chain, Field.Previous);
    const stored = this.key ? encrypt(this.key, context(header, position.offset), body) : [body];
    const parts = stored.filter((part) => part.length > 0);
    let payloadChecksum = 0;
    for (const part of parts) payloadChecksum = crc32(part, payloadChecksum);
    header.writeUInt32LE(payloadChecksum, Field.PayloadChecksum);
    position.chain = this.headerChecksum(header, position.offset);
    header.writeUInt32LE(position.chain, Field.Checksum);
    position.offset += Field.Payload + storedLength;
    return [header, ...parts];
  }

  /** Returns undefined unless `header` is an intact header that was written at `offset` of this file. */
  parse(header: Buffer, offset: number): Block | undefined {
    if (header.readUInt32LE(Field.Magic) !== MAGIC_WORD) return undefined;
    const checksum = header.readUInt32LE(Field.Checksum);
    if (checksum !== this.headerChecksum(header, offset)) return undefined;
    if (header[Field.Format] > FORMAT_VERSION) throw incompatible(this.name, header[Field.Format]);
    const storedLength = header.readUInt32LE(Field.StoredLength);
    const plainLength = header.readUInt32LE(Field.PlainLength);
    if (plainLength > MAX_BLOCK_BYTES || storedLength > plainLength + ENCRYPTION_OVERHEAD) return undefined;
    return {
      kind: header[Field.Kind],
      first: header.readDoubleLE(Field.First),
      last: header.readDoubleLE(Field.Last),
      synced: header.readDoubleLE(Field.Synced),
      time: header.readDoubleLE(Field.Time),
      offset,
      end: offset + Field.Payload + storedLength,
      previous: header.readUInt32LE(Field.Previous),
      checksum,
    };
  }

  /** `bytes` is a whole block, here and in `decode`. */
  hasIntactPayload(bytes: Buffer): boolean {
    return crc32(bytes.subarray(Field.Payload)) === bytes.readUInt32LE(Field.PayloadChecksum);
  }

  decode(bytes: Buffer, offset: number): Buffer {
    const plainLength = bytes.readUInt32LE(Field.PlainLength);
    let body = bytes.subarray(Field.Payload);
    try {
      if (this.key) body = decrypt(this.key, context(bytes, offset), body);
      if (bytes[Field.Compressed]) body = inflateRawSync(body, { maxOutputLength: plainLength });
    } catch {
      throw corrupt(this.name, offset, 'a block cannot be authenticated or decompressed');
    }
    if (body.length !== plainLength) throw corrupt(this.name, offset, 'a block has the wrong length');
    return body;
  }

  private compress(plain: Uint8Array): Uint8Array {
    if (!this.compresses || plain.length < MIN_COMPRESSED_BYTES) return plain;
    const packed = deflateRawSync(plain, { level: 1 });
    return packed.length < plain.length ? packed : plain;
  }

  private headerChecksum(header: Buffer, offset: number): number {
    return (crc32(header.subarray(0, Field.Checksum)) ^ this.seed ^ offset) >>> 0;
  }
}

/** The data that encryption authenticates beside the payload. */
function context(header: Buffer, offset: number): Buffer {
  const bytes = Buffer.allocUnsafe(Field.PayloadChecksum + 8);
  header.copy(bytes, 0, 0, Field.PayloadChecksum);
  bytes.writeDoubleLE(offset, Field.PayloadChecksum);
  return bytes;
}
