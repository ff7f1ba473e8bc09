import { type Block, BlockCodec, BlockKind, NO_BYTES } from './block';
import { BlockReader } from './block-reader';
import { corrupt } from './damage';
import { segmentName } from './file-names';
import { measureRecord } from './log-appender';
import type { StoreFiles } from './manifest';
import { RecordField } from './redo-record';

/** Whole operations of one commit, in `bytes` from `start` to `end`. */
export class Batch {
  bytes: Buffer = NO_BYTES;
  start = 0;
  end = 0;
  version = 0;
  time = 0;
  /** False while more batches of this commit follow. A large commit ends with an empty batch. */
  complete = true;
}

export function openSegment(store: StoreFiles, first: number): BlockReader | undefined {
  const name = segmentName(first);
  const file = store.files.open(name, 'read');
  return file && new BlockReader(file, new BlockCodec(name, store));
}

/** Reads the whole commits of one segment, in order. */
export class SegmentReader {
  /** The last block that was read or skipped. */
  private block: Block | undefined;
  private records: Buffer = NO_BYTES;
  private view: DataView = new DataView(new ArrayBuffer(0));
  private position = 0;
  private recordVersion = 0;
  /** The large commit that is known to be whole. */
  private verified = 0;
  /** Where reading last stopped for want of an intact block. */
  stoppedAt = 0;

  constructor(
    readonly first: number,
    readonly blocks: BlockReader,
  ) {}

  /** Puts the next batch of commit `version` in `batch`. Returns false if the segment does not have it whole. */
  read(version: number, batch: Batch): boolean {
    for (;;) {
      while (this.position < this.records.length) {
        const start = this.position;
        const length = measureRecord(this.view, start, this.recordVersion);
        if (length === 0)
          throw corrupt(this.blocks.codec.name, this.block?.offset ?? 0, 'a record is malformed');
        this.position += length;
        if (this.recordVersion++ !== version) continue;
        batch.bytes = this.records;
        batch.start = start + RecordField.Operations;
        batch.end = start + length;
        batch.time = this.view.getFloat64(start + RecordField.Time, true);
        batch.complete = true;
        return true;
      }
      const block = this.seek(version);
      if (!block || (block.kind !== BlockKind.Records && !this.isWhole(block))) return false;
      const payload = this.blocks.payload(block);
      if (!payload) return false;
      this.block = block;
      if (block.kind !== BlockKind.Records) {
        batch.bytes = payload;
        batch.start = 0;
        batch.end = payload.length;
        batch.time = block.time;
        batch.complete = block.kind === BlockKind.End;
        return true;
      }
      this.records = payload;
      this.view = new DataView(payload.buffer, payload.byteOffset, payload.length);
      this.position = 0;
      this.recordVersion = block.first;
    }
  }

  /** Skips earlier blocks by their headers alone. */
  private seek(version: number): Block | undefined {
    for (;;) {
      this.stoppedAt = this.block?.end ?? 0;
      const block = this.blocks.after(this.block);
      if (!block || !(block.first <= version)) return undefined;
      if (block.last >= version) return block;
      this.block = block;
    }
  }

  /** Checks a large commit to its end before any of it is handed out, holding one block at a time. */
  private isWhole(start: Block): boolean {
    if (this.verified === start.first) return true;
    for (
      let block: Block | undefined = start;
      block?.first === start.first;
      block = this.blocks.after(block)
    ) {
      if (!this.blocks.payload(block)) break;
      if (block.kind === BlockKind.End) {
        this.verified = start.first;
        return true;
      }
      this.stoppedAt = block.end;
    }
    return false;
  }
}
