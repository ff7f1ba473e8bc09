// Fills a region that nobody else can see yet. Everything is stamped with one version, and nothing is logged.

import { ByteBuffer } from '../codec/byte-buffer';
import { TandemError } from '../errors';
import { Operation, OperationReader } from '../log/redo-record';
import type { Sink } from '../log/replay';
import { HEADER, Header } from '../region/layout';
import type { Ref } from '../region/memory';
import type { Region } from '../region/region';
import { BulkBuilder } from '../table/bulk-builder';
import { CATALOG } from '../table/catalog';
import { Mode, type Transaction } from '../transaction/transaction';
import { Session } from './session';

const LOADING_VERSION = 1;
const BATCH_WRITES = 512;
const BATCH_BYTES = 256 << 10;
const SETTINGS = { serializable: false, readOnly: false, timeout: 0, synced: false };

export class Loader implements Sink {
  private readonly session: Session;
  private readonly key = new ByteBuffer();
  private readonly value = new ByteBuffer();
  private readonly reader = new OperationReader(Buffer.alloc(0), 0, 0);
  private source: DataView = new DataView(new ArrayBuffer(0));
  private transaction: Transaction;
  /** 0 if the section's table is missing: a checkpoint leaves out one that the log goes on to drop. */
  private table: Ref = 0;
  /** Takes the keys of a new table for as long as they ascend, as they do in a checkpoint. */
  private bulk: BulkBuilder | undefined = undefined;
  private writes = 0;
  private bytes = 0;

  constructor(
    private readonly region: Region,
    private readonly onProgress: () => void = () => {},
  ) {
    this.setVersion(LOADING_VERSION);
    this.session = new Session({ region, internal: true, release() {} });
    this.session.addHandle();
    this.transaction = this.begin();
  }

  apply(bytes: Buffer, start: number, end: number): void {
    const { reader, key, value } = this;
    if (bytes !== reader.bytes) this.source = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    reader.moveTo(bytes, start, end);
    while (reader.next()) {
      const { type } = reader;
      this.copy(key, reader.keyStart, reader.keyEnd);
      if (type === Operation.Section) this.table = this.transaction.read(CATALOG, key);
      else if (type !== Operation.Put && type !== Operation.Delete) this.changeCatalog();
      else if (this.table !== 0) {
        if (type === Operation.Put) this.copy(value, reader.payloadStart, reader.payloadEnd);
        this.write(key, type === Operation.Put ? value : undefined);
        this.bytes += reader.payloadEnd - reader.keyStart;
        if (++this.writes >= BATCH_WRITES || this.bytes >= BATCH_BYTES) this.nextBatch();
      }
    }
    if (reader.malformed) throw malformed();
  }

  /** Leaves the region at the given commit, with no participant. */
  finish(version: number, time: number): void {
    this.endBulk();
    this.commit();
    this.session.engine().reclaim(0);
    this.session.removeHandle(0);
    this.setVersion(version);
    this.region.memory.setNumber(HEADER, Header.LatestTime, time);
  }

  /** After an error, before the region is thrown away. */
  abandon(): void {
    this.transaction.engine.stopSweeping();
  }

  private write(key: ByteBuffer, value: ByteBuffer | undefined): void {
    if (this.bulk?.table === this.table && value !== undefined && this.bulk.append(key, value)) return;
    this.endBulk();
    this.transaction.write(this.table, key, value);
  }

  private endBulk(): void {
    this.bulk?.finish();
    this.bulk = undefined;
  }

  private changeCatalog(): void {
    const { reader, key } = this;
    this.endBulk();
    if (reader.type === Operation.Spill) throw malformed();
    const options = reader.bytes.toString('utf8', reader.payloadStart, reader.payloadEnd);
    const definition = reader.type === Operation.Create ? { format: reader.format, options } : undefined;
    this.nextBatch();
    this.transaction.write(CATALOG, key, undefined, definition);
    this.nextBatch();
    this.table = this.transaction.read(CATALOG, key);
    if (definition) this.bulk = new BulkBuilder(this.transaction.participant, this.table, LOADING_VERSION);
  }

  private copy(target: ByteBuffer, start: number, end: number): void {
    target.reserve(end - start);
    const { words } = target;
    const { source } = this;
    for (let at = start, i = 0; at < end; at += 4) words[i++] = source.getInt32(at, true);
    target.finish(end - start);
  }

  private begin(): Transaction {
    const transaction = this.session.engine().take();
    transaction.begin(SETTINGS, Mode.Blocking, 0);
    transaction.replays = true;
    return transaction;
  }

  private commit(): void {
    const { transaction } = this;
    transaction.engine.committer.commitUnlogged(transaction.log, LOADING_VERSION);
    transaction.close();
  }

  private nextBatch(): void {
    if (this.bulk === undefined) {
      this.commit();
      this.transaction = this.begin();
    }
    this.onProgress();
    this.writes = this.bytes = 0;
  }

  private setVersion(version: number): void {
    this.region.memory.setNumber(HEADER, Header.Latest, version);
    this.region.memory.store(HEADER, Header.Published, version | 0);
  }
}

function malformed(): TandemError {
  return new TandemError(
    'CORRUPT',
    'The checkpoint or log holds a malformed operation, although its checksum is right. Restore a backup.',
  );
}
