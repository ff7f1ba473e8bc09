// A small engine over the log files, whose every commit is a function of its version and its era.

import { SimulatedDisk } from '../../src/crashtest/simulated-disk';
import { CheckpointWriter } from '../../src/log/checkpoint-file';
import { cursorAfter, LogAppender } from '../../src/log/log-appender';
import { syncLog } from '../../src/log/log-sync';
import { newStoreFiles, type StoreFiles, writeManifest } from '../../src/log/manifest';
import { Operation, OperationReader, RedoWriter } from '../../src/log/redo-record';
import { replay, type StopAt } from '../../src/log/replay';
import { removeObsolete } from '../../src/log/retention';
import { SpillWriter } from '../../src/log/spill';

export const KEY = Buffer.alloc(32, 7);
export const ENCODINGS = { plain: {}, sealed: { compression: 'deflate', secret: KEY } } as const;

type Put = [key: string, value: string];

export const timeOf = (version: number) => 1000 + version * 10;

export function putsOf(version: number, era = 0): Put[] {
  return Array.from({ length: version % 5 === 0 ? 4 : 1 }, (_, i) => [
    `key${(version * 3 + i) % 11}`,
    `value ${version}.${era};`.repeat(1 + ((version * 7) % 40)),
  ]);
}

export function encode(puts: Put[]) {
  const writer = new RedoWriter();
  writer.add(Operation.Section, Buffer.from('table'));
  for (const [key, value] of puts) writer.add(Operation.Put, Buffer.from(key), Buffer.from(value));
  return writer;
}

export function seal(writer: RedoWriter, version: number) {
  writer.finish();
  writer.seal(version, timeOf(version));
  return writer.bytes.subarray(0, writer.size * 4);
}

function inSharedMemory(records: Buffer[]) {
  const bytes = Buffer.concat(records);
  const ring = Buffer.from(new SharedArrayBuffer(bytes.length + 4), 4);
  ring.set(bytes);
  return ring;
}

export class Tables {
  data = new Map<string, string>();

  apply(bytes: Buffer, start: number, end: number) {
    const op = new OperationReader(bytes, start, end);
    while (op.next()) {
      if (op.type !== Operation.Put) continue;
      this.data.set(
        bytes.toString('utf8', op.keyStart, op.keyEnd),
        bytes.toString('utf8', op.payloadStart, op.payloadEnd),
      );
    }
    if (op.malformed) throw new Error('The sink was given broken operations.');
  }
}

export function load(store: StoreFiles, stop?: StopAt) {
  const tables = new Tables();
  return { ...replay(store, tables, stop), data: tables.data };
}

export function newStore(options = {}, files = new SimulatedDisk(1)) {
  const store = newStoreFiles(files, { logged: true, ...options });
  writeManifest(files, store.manifest);
  return { ...store, files };
}

export function failure(run: () => unknown) {
  try {
    run();
  } catch (error) {
    return error as Error & { code: string };
  }
  throw new Error('Nothing was thrown.');
}

export class Model {
  cursor = cursorAfter(0);
  synced = 0;
  era = 0;
  history: Put[][] = [];
  spills = new SimulatedDisk(0);

  constructor(
    public store: StoreFiles,
    public segmentBytes = 3000,
  ) {}

  /** The model after a cold start that reached `version`: later versions become other commits. */
  restarted(store: StoreFiles, version: number) {
    const model = new Model(store, this.segmentBytes);
    model.history = this.history.slice(0, version);
    model.cursor = cursorAfter(version);
    model.synced = version;
    model.era = this.era + 1;
    return model;
  }

  stateAt(version: number) {
    if (version > this.history.length) throw new Error(`Version ${version} was never committed.`);
    return new Map(this.history.slice(0, version).flat());
  }

  /** Commits more, and appends all that is not yet in the log, as a new participant would. */
  append(count: number, blockBytes = 900) {
    for (let i = 0; i < count; i++) this.history.push(putsOf(this.history.length + 1, this.era));
    const records = [];
    for (let v = this.cursor.version + 1; v <= this.history.length; v++) records.push(this.record(v));
    const appender = new LogAppender(this.store, {
      spillFiles: this.spills,
      segmentBytes: this.segmentBytes,
      blockBytes,
    });
    try {
      const { cursor, spills } = appender.append(this.cursor, inSharedMemory(records), this.synced);
      this.cursor = cursor;
      for (const name of spills) this.spills.remove(name);
    } finally {
      appender.close();
    }
    return this;
  }

  sync() {
    syncLog(this.store, this.synced, this.cursor);
    this.synced = this.cursor.version;
    return this;
  }

  /** A fuzzy checkpoint: a commit comes between every few keys. */
  checkpoint(keepFor = 0) {
    const writer = new CheckpointWriter(this.store, this.history.length);
    const keys = [...this.stateAt(writer.start).keys()];
    while (keys.length > 0) {
      const state = this.stateAt(this.history.length);
      writer.write(encode(keys.splice(0, 4).map((key) => [key, state.get(key) as string])).operations());
      this.append(1);
    }
    this.sync();
    const checkpoint = writer.finish(this.synced, timeOf(this.synced));
    removeObsolete(this.store, { now: checkpoint.time, keepFor, activeSegment: this.cursor.segment });
    return checkpoint;
  }

  private record(version: number) {
    const puts = this.history[version - 1];
    if (puts.length === 1) return seal(encode(puts), version);
    const spill = new SpillWriter(this.spills, `spill-${version}`);
    for (const put of puts) spill.write(encode([put]).operations());
    spill.finish();
    const writer = new RedoWriter();
    writer.add(Operation.Spill, Buffer.from(spill.name));
    return seal(writer, version);
  }
}
