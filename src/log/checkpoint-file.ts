// Checkpoint files: the tables as operations, read between two versions (docs/formats/checkpoints.md).

import { hasCode } from '../errors';
import { closing, type OpenFile } from '../os/file-system';
import { BlockCodec, BlockKind, type BlockPosition, NO_BYTES } from './block';
import { BlockReader } from './block-reader';
import { corrupt } from './damage';
import { CHECKPOINT_DRAFT, checkpointName, listCheckpoints } from './file-names';
import type { StoreFiles } from './manifest';
import { runNow, type Steps } from './steps';

export interface Checkpoint {
  /** The log is redone from the version after this one. */
  start: number;
  /** The newest version that any of its data is from. */
  end: number;
  /** The time of commit `end`, or a later one. */
  time: number;
  bytes: number;
}

/** One writer at a time in a directory. Call `finish` or, also after any error, `discard`. */
export class CheckpointWriter {
  private readonly codec: BlockCodec;
  private readonly file: OpenFile;
  private readonly position: BlockPosition = { offset: 0, chain: 0 };
  private syncedBytes = 0;

  constructor(
    private readonly store: StoreFiles,
    readonly start: number,
  ) {
    this.codec = new BlockCodec(checkpointName(start), store);
    store.files.remove(CHECKPOINT_DRAFT);
    this.file = store.files.create(CHECKPOINT_DRAFT);
  }

  /** Sync whenever this reaches a few megabytes, so that no one sync holds up the disk or the caller. */
  get unsyncedBytes(): number {
    return this.position.offset - this.syncedBytes;
  }

  /** `operations` are whole operations that name their table themselves. */
  write(operations: Uint8Array): void {
    this.writeBlock(BlockKind.Operations, this.start, 0, operations);
  }

  sync(): void {
    this.syncedBytes = this.position.offset;
    this.file.sync();
  }

  syncAsync(): Promise<void> {
    this.syncedBytes = this.position.offset;
    return this.file.syncAsync();
  }

  /** Puts the checkpoint in place. If the store has a log, it must already be synced through `end`. */
  finish(end: number, time: number): Checkpoint {
    return runNow(this.finishing(end, time, () => {}));
  }

  /** `finish` in steps. `confirm` throws if the draft may no longer be this writer's. */
  *finishing(end: number, time: number, confirm: () => void): Steps<Checkpoint> {
    this.writeBlock(BlockKind.End, end, time, NO_BYTES);
    yield this;
    confirm();
    this.rename();
    const directory = this.store.files.openDirectory();
    try {
      yield directory;
    } finally {
      directory.close();
    }
    return { start: this.start, end, time, bytes: this.position.offset };
  }

  /** For a writer that has lost its latch, and must leave the draft to the next. */
  abandon(): void {
    this.file.close();
  }

  discard(): void {
    this.file.close();
    this.store.files.remove(CHECKPOINT_DRAFT);
  }

  private rename(): void {
    this.file.close();
    this.store.files.rename(CHECKPOINT_DRAFT, this.codec.name);
  }

  private writeBlock(kind: BlockKind, last: number, time: number, payload: Uint8Array): void {
    const { offset } = this.position;
    this.file.write(
      this.codec.encode(this.position, { kind, first: this.start, last, synced: 0, time }, payload),
      offset,
    );
  }
}

export function withCheckpoint<T>(store: StoreFiles, start: number, use: (blocks: BlockReader) => T): T {
  const name = checkpointName(start);
  const file = store.files.open(name, 'read');
  if (!file) throw corrupt(name, 0, 'the file is missing');
  return closing(file, () => use(new BlockReader(file, new BlockCodec(name, store))));
}

/** Reads only the checkpoint's last block. */
export function describeCheckpoint(store: StoreFiles, start: number): Checkpoint {
  return withCheckpoint(store, start, (blocks) => {
    const bytes = blocks.file.size();
    const offset = Math.max(0, bytes - blocks.codec.emptyBlockBytes);
    const block = blocks.at(offset);
    if (block?.kind !== BlockKind.End || !(block.last >= start) || !blocks.payload(block)) {
      throw corrupt(blocks.codec.name, offset, 'its last block is missing or fails its checksum');
    }
    return { start, end: block.last, time: block.time, bytes };
  });
}

/** The checkpoints whose last block can be read, oldest first. */
export function findCheckpoints(store: StoreFiles): Checkpoint[] {
  return listCheckpoints(store.files).flatMap((start) => {
    try {
      return [describeCheckpoint(store, start)];
    } catch (error) {
      if (hasCode(error, 'CORRUPT')) return [];
      throw error;
    }
  });
}
