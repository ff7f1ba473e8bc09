// Spill files hold the operations of a transaction that is too large for the ring (docs/formats/spill.md).

import { TandemError } from '../errors';
import type { FileSystem, OpenFile } from '../os/file-system';
import { BlockCodec, BlockKind, type BlockPosition, NO_BYTES } from './block';
import { BlockReader } from './block-reader';
import { corrupt } from './damage';
import { isSpillName } from './file-names';

function spillCodec(name: string): BlockCodec {
  if (isSpillName(name)) return new BlockCodec(name);
  throw new TandemError(
    'INVALID_ARGUMENT',
    `${JSON.stringify(name.slice(0, 120))} cannot name a spill file. Use "spill-" and up to 100 letters, digits and dashes.`,
  );
}

/** Call `finish` or, also after any error, `discard`. */
export class SpillWriter {
  private readonly codec: BlockCodec;
  private readonly file: OpenFile;
  private readonly position: BlockPosition = { offset: 0, chain: 0 };

  constructor(
    private readonly files: FileSystem,
    readonly name: string,
  ) {
    this.codec = spillCodec(name);
    files.remove(name);
    this.file = files.create(name);
  }

  /** `operations` are whole operations, starting with a section. */
  write(operations: Uint8Array): void {
    this.writeBlock(BlockKind.Operations, operations);
  }

  finish(): void {
    this.writeBlock(BlockKind.End, NO_BYTES);
    this.file.close();
  }

  discard(): void {
    this.file.close();
    this.files.remove(this.name);
  }

  private writeBlock(kind: BlockKind, payload: Uint8Array): void {
    const { offset } = this.position;
    this.file.write(
      this.codec.encode(this.position, { kind, first: 0, last: 0, synced: 0, time: 0 }, payload),
      offset,
    );
  }
}

/** The batches of a spill file, each valid until the next is asked for. */
export function* readSpill(files: FileSystem, name: string): Generator<Buffer, void> {
  const codec = spillCodec(name);
  const file = files.open(name, 'read');
  if (!file) throw corrupt(name, 0, 'the file is missing');
  try {
    yield* new BlockReader(file, codec).batches();
  } finally {
    file.close();
  }
}
