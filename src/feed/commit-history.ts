import type { Handle } from '../api/handle';
import { TandemError } from '../errors';
import { LogReader, versionBefore } from '../log/log-reader';
import { StoreLog } from '../recovery/store-log';
import { HEADER, Header } from '../region/layout';
import { BATCH_BYTES, type EncodedCommit, RingReader } from './ring-reader';

function notInMemory(what: string): TandemError {
  return new TandemError(
    'NOT_FOUND',
    `The changes of ${what} are gone. A store without a log has only its latest commits, and none that is ` +
      "very large. Read the tables afresh and follow them from then on, or use a directory with durability 'batched'.",
  );
}

/** Past commits: from the ring while it has them, and else from the log. */
export class CommitHistory {
  readonly log: StoreLog | undefined;
  private readonly handle: Handle;
  private readonly ring: RingReader;
  private reader: LogReader | undefined = undefined;

  constructor(handle: Handle) {
    const { log, region } = handle.session;
    this.handle = handle;
    this.log = log instanceof StoreLog && log.drainsRing ? log : undefined;
    this.ring = new RingReader(region.memory);
  }

  /** One or more commits from `first` on, and at most through the published version `last`. */
  async read(first: number, last: number): Promise<EncodedCommit[]> {
    const recent = this.ring.read(first, last);
    if (recent.length > 0) {
      this.rest();
      return recent;
    }
    if (this.log === undefined) throw notInMemory(`version ${first}`);
    return this.readLog(this.log, first, Math.min(last, await this.writtenThrough(this.log, first)));
  }

  /** A version after which come all commits from `time` on, and few earlier ones. */
  async versionBefore(time: number): Promise<number> {
    const { region } = this.handle.session;
    const published = region.published();
    if (published === 0 || region.memory.getNumber(HEADER, Header.LatestTime) < time) return published;
    const recent = this.ring.versionAtOrBefore(time);
    if (recent !== undefined) return recent - 1;
    if (this.log === undefined) throw notInMemory(new Date(time).toISOString());
    return versionBefore(this.log.store, time, await this.writtenThrough(this.log, published));
  }

  /** Closes any file. A later read opens it again. */
  rest(): void {
    this.reader?.close();
    this.reader = undefined;
  }

  /** The last version in the log's files, once that is at least `version`. */
  private async writtenThrough(log: StoreLog, version: number): Promise<number> {
    if (log.state.end.version < version) await log.flush(this.handle.settings.timeout);
    this.handle.assertOpen();
    return log.state.end.version;
  }

  private readLog(log: StoreLog, first: number, last: number): EncodedCommit[] {
    if (this.reader?.version !== first - 1) this.rest();
    this.reader ??= new LogReader(log.store, first - 1);
    const { reader } = this;
    const { batch } = reader;
    const commits: EncodedCommit[] = [];
    let operations: Buffer[] = [];
    for (let bytes = 0; (bytes < BATCH_BYTES || !batch.complete) && reader.next(last); ) {
      if (batch.end > batch.start) operations.push(Buffer.from(batch.bytes.subarray(batch.start, batch.end)));
      bytes += batch.end - batch.start;
      if (!batch.complete) continue;
      commits.push({ version: batch.version, time: batch.time, operations });
      operations = [];
    }
    return commits;
  }
}
