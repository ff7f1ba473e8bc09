// Turns commits into messages, and keeps several in flight.
//
// Each message expects the sequence of the one before it. While that one is unacknowledged it also expects its
// id: else, if a rival took that sequence, this message would be stored after the rival's.

import { randomUUID } from 'node:crypto';
import type { EncodedCommit } from '../feed/ring-reader';
import type { Link } from './link';
import { type Envelope, encodeMessage, fingerprint, type Standing } from './message';

const WINDOW = 4;

export interface Head extends Standing {
  sequence: number;
  /** Absent if the stream has discarded the message. */
  kind?: Envelope['kind'];
  part?: Envelope['part'];
}

function sizeOf({ operations }: EncodedCommit): number {
  return operations.reduce((sum, run) => sum + run.length, 0);
}

export class Outbox {
  /** The stream's end once all that is in flight has arrived. */
  private head: Head;
  private acknowledged: Head;
  private readonly run = randomUUID();
  private readonly inFlight: Promise<void>[] = [];
  private hasSnapshot = false;
  private pausedUntil = 0;
  private cut: { version: number; reached(head: Head): void } | undefined = undefined;

  /** `offset` leads from local versions to the stream's. `room` is the most bytes in a message's body. */
  constructor(
    private readonly link: Link,
    head: Head,
    private readonly offset: number,
    private readonly room: number,
    private readonly onStored: (version: number) => void,
  ) {
    this.head = this.acknowledged = head;
  }

  get stored(): Head {
    return this.acknowledged;
  }

  /** Messages count as stored only once a snapshot leads up to them: before that, no follower could use them. */
  report(hasSnapshot: boolean): void {
    this.hasSnapshot ||= hasSnapshot;
    this.onStored(this.hasSnapshot ? this.acknowledged.version : 0);
  }

  /** Holds further messages back, also in the middle of a commit. */
  pause(milliseconds: number): void {
    this.pausedUntil = performance.now() + milliseconds;
  }

  /** Ends a message at the store's latest version, and resolves once the stream has that message. */
  reach(version: number): Promise<Head> {
    if (this.acknowledged.version === version) return Promise.resolve(this.acknowledged);
    const { signal } = this.link;
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal.reason);
      signal.addEventListener('abort', abort);
      const reached = (head: Head): void => {
        signal.removeEventListener('abort', abort);
        this.cut = undefined;
        resolve(head);
      };
      this.cut = { version, reached };
    });
  }

  async send(commits: readonly EncodedCommit[]): Promise<void> {
    for (let next = 0; next < commits.length; ) {
      if (sizeOf(commits[next]) > this.room) {
        await this.sendParts(commits[next++]);
        continue;
      }
      const runs: Buffer[] = [];
      for (let bytes = 0; next < commits.length; ) {
        bytes += sizeOf(commits[next]);
        if (bytes > this.room) break;
        runs.push(...commits[next].operations);
        if (commits[next++].version + this.offset === this.cut?.version) break;
      }
      const { version, time, operations } = commits[next - 1];
      const mark = fingerprint(time, operations);
      await this.post({ kind: 'commits', version: version + this.offset, mark, time }, runs);
    }
  }

  /** Passes over commits that cannot be published, so that followers need a snapshot. */
  async skipTo(version: number): Promise<void> {
    await this.post({ kind: 'skip', version, base: this.head.sequence + 1 }, []);
    await Promise.all(this.inFlight);
    this.link.signal.throwIfAborted();
  }

  /** Goes on where a publisher that died in this commit left off. */
  private async sendParts({ version, time, operations }: EncodedCommit): Promise<void> {
    const whole = Buffer.concat(operations);
    const mark = fingerprint(time, [whole]);
    const total = whole.length;
    const begun = this.head.part;
    for (let start = begun?.mark === mark && begun.end < total ? begun.end : 0; start < total; ) {
      const end = Math.min(total, start + this.room);
      const standing = end === total ? { version: version + this.offset, mark } : this.head;
      await this.post(
        {
          kind: 'part',
          version: standing.version,
          mark: standing.mark,
          time,
          part: { start, end, total, mark },
        },
        [whole.subarray(start, end)],
      );
      start = end;
    }
  }

  private async post(
    fields: Pick<Envelope, 'kind' | 'version'> & Partial<Envelope>,
    runs: Buffer[],
  ): Promise<void> {
    const { link, inFlight } = this;
    while (performance.now() < this.pausedUntil)
      await link.pause(Math.max(1, this.pausedUntil - performance.now()));
    link.signal.throwIfAborted();
    const { history, owner, base, version: after, sequence } = this.head;
    const envelope: Envelope = { history, owner, base, after, ...fields };
    const head = { ...envelope, sequence: sequence + 1 };
    const previousId = this.acknowledged.sequence < sequence ? `${this.run}.${sequence}` : undefined;
    this.head = head;
    const stored = link.append(
      encodeMessage(envelope, runs),
      sequence,
      `${this.run}.${head.sequence}`,
      previousId,
    );
    inFlight.push(stored.then(() => this.acknowledge(head)).catch(link.fail));
    if (inFlight.length >= WINDOW) await inFlight.shift();
  }

  private acknowledge(head: Head): void {
    this.link.signal.throwIfAborted();
    if (head.sequence > this.acknowledged.sequence) this.acknowledged = head;
    this.report(false);
    if (head.version === this.cut?.version) this.cut.reached(head);
  }
}
