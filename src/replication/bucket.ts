// The stream's object store: the latest snapshot, in parts, the name of the primary, and requests to it.

import { randomUUID } from 'node:crypto';
import type { ObjectStore } from 'nats';
import type { Gap } from '../api/replica/state';
import type { Link } from './link';
import { fromJson, type Standing, toJson } from './message';

const PART_BYTES = 1 << 20;
const PATIENCE = 30_000;

export interface SnapshotInfo extends Standing {
  /** The snapshot is the store after this message. */
  sequence: number;
  gaps: Gap[];
  id: string;
  parts: number;
}

export type Primary = Pick<Standing, 'history' | 'owner'>;

/** 45 characters, whose base64 in a subject needs no padding. */
function partName(id: string, index: number): string {
  return `${id}.${String(index).padStart(8, '0')}`;
}

export class Bucket {
  private constructor(
    private readonly link: Link,
    private readonly objects: ObjectStore,
    private readonly name: string,
  ) {}

  static async open(link: Link, replicas: number): Promise<Bucket> {
    const name = `${link.stream}-snapshots`;
    return new Bucket(link, await link.client.views.os(name, { replicas }), name);
  }

  /** It outlasts the stream's messages, which limits may discard to the last. */
  primary(): Promise<Primary | undefined> {
    return this.readNote('primary');
  }

  setPrimary({ history, owner }: Primary): Promise<void> {
    return this.writeNote('primary', { history, owner });
  }

  /** The id of the latest request that the primary pause. */
  async pauseRequest(): Promise<string | undefined> {
    return (await this.readNote<{ id: string }>('pause'))?.id;
  }

  requestPause(): Promise<void> {
    return this.writeNote('pause', { id: randomUUID() });
  }

  snapshot(): Promise<SnapshotInfo | undefined> {
    return this.readNote('snapshot');
  }

  /** False if another publisher's upload has swept the first parts away. */
  async isWhole({ id }: SnapshotInfo): Promise<boolean> {
    const first = await this.objects.info(partName(id, 0));
    if (first === null) return false;
    const subject = `$O.${this.name}.C.${first.nuid}`;
    const { state } = await this.link.manager.streams.info(`OBJ_${this.name}`, { subjects_filter: subject });
    return (state.subjects?.[subject] ?? 0) === first.chunks;
  }

  async readPart({ id }: SnapshotInfo, index: number): Promise<Buffer> {
    const data = await this.link.within(PATIENCE, this.objects.getBlob(partName(id, index)));
    if (data === null) throw new Error('the snapshot was replaced while it was read');
    return Buffer.from(data.buffer, data.byteOffset, data.length);
  }

  /** Nothing points to the parts until the last is stored. */
  async upload(at: Omit<SnapshotInfo, 'id' | 'parts'>, runs: Iterable<Buffer>): Promise<void> {
    const before = (await this.link.manager.streams.info(`OBJ_${this.name}`)).state.last_seq;
    const id = randomUUID();
    let parts = 0;
    let held: Buffer[] = [];
    let bytes = 0;
    const put = async (): Promise<void> => {
      const name = partName(id, parts++);
      await this.link.within(PATIENCE, this.objects.putBlob({ name }, Buffer.concat(held)));
      held = [];
      bytes = 0;
    };
    for (const run of runs) {
      if (bytes >= PART_BYTES) await put();
      held.push(run);
      bytes += run.length;
    }
    await put();
    await this.writeNote('snapshot', { ...at, id, parts });
    await this.sweep(before);
  }

  /** Removes earlier snapshots, and what killed uploads left. */
  private async sweep(through: number): Promise<void> {
    const { streams } = this.link.manager;
    const stream = `OBJ_${this.name}`;
    await streams.purge(stream, { filter: `$O.${this.name}.C.>`, seq: through + 1 });
    const { state } = await streams.info(stream, { subjects_filter: `$O.${this.name}.M.>` });
    for (const filter of Object.keys(state.subjects ?? {})) {
      const isPart = Buffer.from(filter.slice(filter.lastIndexOf('.') + 1), 'base64url').includes('.');
      if (!isPart) continue;
      const { seq } = await streams.getMessage(stream, { last_by_subj: filter });
      if (seq <= through) await streams.purge(stream, { filter });
    }
  }

  /** A note is an empty object's description, so that one message replaces it. */
  private async readNote<Fields>(name: string): Promise<Fields | undefined> {
    const info = await this.objects.info(name);
    if (info === null || info.deleted) return undefined;
    return fromJson(info.description ?? '', `The object "${name}" of the bucket ${this.name}`);
  }

  private async writeNote(name: string, fields: object): Promise<void> {
    await this.link.within(PATIENCE, this.objects.putBlob({ name, description: toJson(fields) }, null));
  }
}
