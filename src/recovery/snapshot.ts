import { type Checkpoint, CheckpointWriter } from '../log/checkpoint-file';
import { assertAttached } from '../log/long-latch';
import type { StoreFiles } from '../log/manifest';
import type { Steps } from '../log/steps';
import { Table } from '../table/versions';
import type { Engine } from '../transaction/engine';
import { listTables } from '../transaction/tables';
import { TableWriter } from './table-writer';

export interface BackupProgress {
  /** Records copied so far. */
  records: number;
  /** How many there were at the start; an estimate while others write. */
  total: number;
}

/** @internal Writes a checkpoint of one version, which needs no log. Garbage is kept until it ends. */
export function* writeSnapshot(
  engine: Engine,
  store: StoreFiles,
  onProgress: (progress: BackupProgress) => void,
): Steps<Checkpoint> {
  const { participant } = engine;
  const view = participant.pins.open();
  let file: CheckpointWriter | undefined;
  try {
    const counts = listTables(engine, view).map((root) => participant.memory.load(root, Table.Count));
    const total = counts.reduce((sum, count) => sum + count, 0);
    file = new CheckpointWriter(store, view);
    const tables = new TableWriter(engine, file, view);
    const { time } = tables;
    onProgress({ records: 0, total });
    yield* tables.write(() =>
      onProgress({ records: tables.records, total: Math.max(total, tables.records) }),
    );
    return yield* file.finishing(view, time, () => assertAttached(participant));
  } finally {
    if (participant.detached) file?.abandon();
    else {
      participant.pins.close(view);
      file?.discard();
    }
  }
}
