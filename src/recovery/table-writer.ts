// Copies the tables into a checkpoint file, word for word, a batch at a time.

import type { CheckpointWriter } from '../log/checkpoint-file';
import { assertAttached } from '../log/long-latch';
import { Operation, RedoWriter } from '../log/redo-record';
import type { Steps } from '../log/steps';
import { HEADER, Header } from '../region/layout';
import type { Memory, Ref } from '../region/memory';
import { nameOf, TableName } from '../table/catalog';
import { KeyBlock, keyLength, keyStart } from '../table/keys';
import { ALL_KEYS, successor } from '../table/scanner';
import { NO_OWNER, Table, Version } from '../table/versions';
import type { Engine } from '../transaction/engine';
import { RangeReader } from '../transaction/range-reader';
import { listTables } from '../transaction/tables';

const BATCH_BYTES = 256 << 10;
const SYNC_BYTES = 8 << 20;

export class TableWriter {
  records = 0;
  private readonly memory: Memory;
  private readonly batch = new RedoWriter();

  /**
   * With `snapshot`, a view that the caller holds, the copy is of that version. Without, each batch has a
   * fresh view, so that no garbage is kept, and the log must make up for the difference.
   */
  constructor(
    private readonly engine: Engine,
    private readonly file: Pick<CheckpointWriter, 'write' | 'unsyncedBytes' | 'sync' | 'syncAsync'>,
    private readonly snapshot?: number,
  ) {
    this.memory = engine.participant.memory;
  }

  /** The time of the last commit, or a later one. */
  get time(): number {
    return this.memory.getNumber(HEADER, Header.LatestTime);
  }

  *write(onBatch: () => void): Steps<void> {
    const { engine, batch, file, memory } = this;
    const names = this.inView((view) => listTables(engine, view).map((root) => nameOf(memory, root)));
    for (const text of names) {
      const name = new TableName(engine.participant.region, text);
      for (let from: Uint8Array | undefined = ALL_KEYS.low; from !== undefined; ) {
        const low: Uint8Array = from;
        from = this.inView((view): Uint8Array | undefined => this.copyBatch(name, low, view));
        if (batch.operationBytes > 0) file.write(batch.operations());
        batch.reset();
        onBatch();
        yield file.unsyncedBytes >= SYNC_BYTES ? file : undefined;
      }
    }
  }

  private inView<Result>(read: (view: number) => Result): Result {
    const { participant } = this.engine;
    assertAttached(participant);
    if (this.snapshot !== undefined) return read(this.snapshot);
    const view = participant.pins.open();
    try {
      return read(view);
    } finally {
      participant.pins.close(view);
    }
  }

  /** Returns the key to go on from, or undefined at the table's end. */
  private copyBatch(name: TableName, low: Uint8Array, view: number): Uint8Array | undefined {
    const { memory, batch } = this;
    const root = name.find(view, NO_OWNER);
    if (root === 0) return undefined;
    const title = memory.get(root, Table.Name);
    batch.begin(Operation.Section, keyLength(memory, title), memory.get(root, Table.Format), 0);
    batch.appendWords(memory.words, title * 4 + KeyBlock.Bytes, keyLength(memory, title));
    if (low.length === 0) this.add(Operation.Create, title, root, Table.Options);
    const reader = new RangeReader(this.engine, root, { low, high: undefined }, false, view);
    for (let key = reader.next(); key !== 0; key = reader.next()) {
      this.add(Operation.Put, key, reader.version, Version.Value);
      this.records++;
      if (batch.operationBytes < BATCH_BYTES) continue;
      return successor(memory.bytes.subarray(keyStart(key), keyStart(key) + keyLength(memory, key)));
    }
    return undefined;
  }

  private add(type: Operation, key: Ref, version: Ref, field: number): void {
    const { memory, batch } = this;
    const length = memory.get(version, Version.Length);
    batch.begin(type, keyLength(memory, key), length, length);
    batch.appendWords(memory.words, key * 4 + KeyBlock.Bytes, keyLength(memory, key));
    batch.appendWords(memory.words, version * 4 + field, length);
  }
}
