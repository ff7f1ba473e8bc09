// Finds where a stream ends, and whether this store may go on from there.

import { randomUUID } from 'node:crypto';
import type { StreamInfo } from 'nats';
import type { Replica } from '../api/replica/replica';
import type { PrimaryState } from '../api/replica/state';
import { TandemError } from '../errors';
import type { Bucket, SnapshotInfo } from './bucket';
import { ApiError, isApiError, type Link } from './link';
import type { Head } from './outbox';

/** In place of a version, if no message or snapshot tells it. */
export const UNKNOWN = -1;

export async function ensureStream(link: Link, replicas: number, maxBytes: number): Promise<StreamInfo> {
  const { stream, subject, manager } = link;
  const info = await link.info().catch((error) => {
    if (!isApiError(error, ApiError.NoStream)) throw error;
    return manager.streams.add({
      name: stream,
      subjects: [subject],
      num_replicas: replicas,
      max_bytes: maxBytes,
    });
  });
  const { subjects, retention, discard } = info.config;
  if (String(subjects) === subject && retention === 'limits' && discard === 'old') return info;
  throw new TandemError(
    'INCOMPATIBLE',
    `The stream ${stream} must have the one subject ${subject}, retention "limits" and discard "old". ` +
      'Change it, or choose another name.',
  );
}

export async function findHead(link: Link, bucket: Bucket, owner: string): Promise<Head> {
  const sequence = (await link.info()).state.last_seq;
  if (sequence === 0) return { history: randomUUID(), owner, version: UNKNOWN, base: 0, sequence };
  const last = await link.envelopeAt(sequence);
  if (last !== undefined) return { ...last, sequence };
  const [snapshot, primary] = [await bucket.snapshot(), await bucket.primary()];
  if (primary === undefined) throw foreign(link.stream);
  if (snapshot?.sequence === sequence && snapshot.owner === primary.owner) return snapshot;
  return { ...primary, version: UNKNOWN, base: 0, sequence };
}

/** False if the stream, which ends at `end`, has lost the snapshot's message. Another may have its sequence by now. */
export async function isInStream(link: Link, snapshot: SnapshotInfo, end: number): Promise<boolean> {
  if (snapshot.sequence > end) return false;
  const envelope = await link.envelopeAt(snapshot.sequence);
  if (envelope === undefined) return true;
  const { version, part } = envelope;
  return version === snapshot.version && part?.end === part?.total;
}

/** A primary that was replaced is marked as fenced, and refuses writes from then on. */
export function assertOwns(replica: Replica, state: PrimaryState, head: Head, stream: string): void {
  if (head.owner !== state.owner) {
    if (head.history !== replica.current().state?.history) throw foreign(stream);
    replica.edit((edit) => {
      if (edit.state?.role === 'primary' && edit.state.owner === state.owner)
        edit.setState({ ...edit.state, role: 'fenced' });
    });
    throw fenced();
  }
  if (head.version > replica.current().version) throw diverged(stream, head.version);
}

export function fenced(): TandemError {
  return new TandemError(
    'READ_ONLY',
    'This store is fenced: a follower was promoted in its place, and its unpublished commits reach no ' +
      'follower. Save what you need of them, then run tandem follow --replace.',
  );
}

export function diverged(stream: string, version: number): TandemError {
  return new TandemError(
    'INCOMPATIBLE',
    `The stream ${stream} has a commit ${version} that this store lacks, so the store is an earlier copy of ` +
      'the primary. Promote a follower, or publish to a new stream.',
  );
}

export function foreign(stream: string): TandemError {
  return new TandemError(
    'INCOMPATIBLE',
    `The stream ${stream} belongs to another store, or to the one that this was restored from. Publish to a new stream.`,
  );
}
