import type { OpenFile } from '../os/file-system';
import { BLOCK_HEADER_BYTES, BLOCK_MAGIC, type Block, type BlockCodec, BlockKind, NO_BYTES } from './block';
import { corrupt } from './damage';

const MIN_READ_BYTES = 4096;
const MAX_READ_BYTES = 256 << 10;

/** Reads the blocks of one file through a window. Returned bytes are valid until the next call. */
export class BlockReader {
  private buffer: Buffer = NO_BYTES;
  private windowStart = 0;
  private windowEnd = 0;
  private readAhead = MIN_READ_BYTES;

  constructor(
    readonly file: OpenFile,
    readonly codec: BlockCodec,
  ) {}

  /** Forgets what was read ahead, which an appender may have replaced since. */
  refresh(): void {
    this.windowEnd = this.windowStart;
    this.readAhead = MIN_READ_BYTES;
  }

  at(offset: number): Block | undefined {
    const header = this.view(offset, BLOCK_HEADER_BYTES);
    return header && this.codec.parse(header, offset);
  }

  /** The header of the block that was written after `previous`, or of the file's first block. */
  after(previous: Block | undefined): Block | undefined {
    const block = this.at(previous?.end ?? 0);
    return block?.previous === (previous?.checksum ?? 0) ? block : undefined;
  }

  /** The first intact header at or after `offset`, whatever lies between. */
  search(offset: number): Block | undefined {
    for (let from = offset; this.view(from, BLOCK_HEADER_BYTES); ) {
      const found = this.buffer
        .subarray(from - this.windowStart, this.windowEnd - this.windowStart)
        .indexOf(BLOCK_MAGIC);
      if (found < 0) {
        from = this.windowEnd - BLOCK_MAGIC.length + 1;
        continue;
      }
      const block = this.at(from + found);
      if (block) return block;
      from += found + 1;
    }
    return undefined;
  }

  /** The whole block as stored, or undefined if it is torn or damaged. */
  stored(block: Block): Buffer | undefined {
    const bytes = this.view(block.offset, block.end - block.offset);
    return bytes && this.codec.hasIntactPayload(bytes) ? bytes : undefined;
  }

  payload(block: Block): Buffer | undefined {
    const bytes = this.stored(block);
    return bytes && this.codec.decode(bytes, block.offset);
  }

  /** The batches of a file that is one series of operations. Any flaw is CORRUPT. */
  *batches(): Generator<Buffer, void> {
    for (let previous: Block | undefined; ; ) {
      const block = this.after(previous);
      const payload = block && this.payload(block);
      if (!block || !payload)
        throw corrupt(this.codec.name, previous?.end ?? 0, 'a block is missing or fails its checksum');
      if (block.kind === BlockKind.End) return;
      yield payload;
      previous = block;
    }
  }

  private view(offset: number, length: number): Buffer | undefined {
    if (offset < this.windowStart || offset + length > this.windowEnd) {
      if (length > MAX_READ_BYTES && offset + length > this.file.size()) return undefined;
      // After a jump, reading far ahead would fetch the very payloads that the caller is skipping.
      this.readAhead =
        offset > this.windowEnd ? MIN_READ_BYTES : Math.min(this.readAhead * 2, MAX_READ_BYTES);
      const wanted = Math.max(length + BLOCK_HEADER_BYTES, this.readAhead);
      if (wanted > this.buffer.length || this.buffer.length > 16 * Math.max(wanted, MAX_READ_BYTES)) {
        this.buffer = Buffer.allocUnsafeSlow(wanted);
      }
      this.windowStart = this.windowEnd = offset;
      this.windowEnd += this.file.read(this.buffer.subarray(0, wanted), offset);
      if (offset + length > this.windowEnd) return undefined;
    }
    return this.buffer.subarray(offset - this.windowStart, offset - this.windowStart + length);
  }
}
