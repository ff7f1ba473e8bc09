import { randomUUID } from 'node:crypto';
import { checkOptions, invalidArgument, wholeNumber } from '../api/options';
import type { Replica } from '../api/replica/replica';
import type { PrimaryState } from '../api/replica/state';
import { hasCode } from '../errors';
import type { Store } from '../index';
import { Bucket } from './bucket';
import { type Link, LOOK_INTERVAL, lostRace, withRetries } from './link';
import { ENVELOPE_ROOM, fingerprint } from './message';
import { checkTarget, replicaOf, STREAM_RULES, type StreamOptions } from './options';
import { Outbox } from './outbox';
import { grantPauses } from './right-of-way';
import { assertOwns, diverged, ensureStream, fenced, findHead, isInStream, UNKNOWN } from './stream-head';

export interface ReplicateOptions extends StreamOptions {
  /** If the stream is created: how many NATS servers keep it. Default 1. */
  replicas?: number;
  /** If the stream is created: the size past which it discards its oldest messages. Default 1 GiB. */
  maxBytes?: number;
}

const RULES = { ...STREAM_RULES, replicas: wholeNumber(1, 5), maxBytes: wholeNumber(1 << 20, 2 ** 50) };
const MESSAGE_BYTES = 256 << 10;

/** Publishes the store's synced commits, and snapshots when they are needed. It ends only by rejecting. */
export async function replicate(store: Store, options: ReplicateOptions): Promise<never> {
  checkTarget(options);
  checkOptions('replicate', options, RULES);
  const replica = replicaOf(store);
  const { replicas = 1, maxBytes = 2 ** 30 } = options;
  let hasRival = false;
  primaryState(replica);
  return withRetries(replica, options, async (link) => {
    const { config } = await ensureStream(link, replicas, maxBytes);
    const bucket = await Bucket.open(link, config.num_replicas);
    if (hasRival) await standBy(replica, link, bucket);
    const limits = [MESSAGE_BYTES, link.connection.info?.max_payload ?? 0, config.max_msg_size];
    const room = Math.min(...limits.filter((bytes) => bytes > 0)) - ENVELOPE_ROOM;
    if (room < ENVELOPE_ROOM)
      throw invalidArgument(`NATS must allow messages of ${2 * ENVELOPE_ROOM} bytes. Raise its limit.`);
    try {
      return await publish(store, replica, link, bucket, room);
    } catch (error) {
      hasRival = lostRace(link.signal.reason ?? error);
      throw error;
    }
  });
}

function primaryState(replica: Replica): PrimaryState {
  const storeId = replica.primaryId();
  return replica.edit((edit) => {
    const { state } = edit;
    if (state?.role === 'follower')
      throw invalidArgument('The store is a follower, so it cannot publish. Run tandem promote first.');
    if (state?.role === 'fenced') throw fenced();
    if (state?.storeId === storeId) return state;
    const fresh: PrimaryState = { role: 'primary', owner: randomUUID(), storeId, offset: 0, gaps: [] };
    edit.setState(fresh);
    return fresh;
  });
}

/** Leaves the stream to another publisher of the same store for as long as that one makes progress. */
async function standBy(replica: Replica, link: Link, bucket: Bucket): Promise<void> {
  const state = primaryState(replica);
  for (let seen = -1; ; await link.pause(LOOK_INTERVAL)) {
    const head = await findHead(link, bucket, state.owner);
    assertOwns(replica, state, head, link.stream);
    if (head.sequence === seen) return;
    seen = head.sequence;
  }
}

async function publish(
  store: Store,
  replica: Replica,
  link: Link,
  bucket: Bucket,
  room: number,
): Promise<never> {
  const state = primaryState(replica);
  const head = await findHead(link, bucket, state.owner);
  assertOwns(replica, state, head, link.stream);
  if (head.sequence === 0) replica.noteContact();
  const outbox = new Outbox(link, head, state.offset, room, (version) => replica.noteContact(version));
  const skip = async (): Promise<void> => {
    const { version } = replica.current();
    await store.flush();
    await outbox.skipTo(version);
  };
  if (head.version === UNKNOWN || !(await canResume(replica, link, outbox, state.offset))) await skip();
  if (state.history !== head.history)
    replica.edit((edit) => {
      if (edit.state?.role === 'primary') edit.setState({ ...edit.state, history: head.history });
    });
  if (head.sequence === 0 || (await bucket.primary())?.owner !== state.owner) await bucket.setPrimary(head);

  const feed = replica.syncedFeed(outbox.stored.version - state.offset + 1, link.signal);
  const keeping = keepSnapshot(replica, link, bucket, outbox, state).catch(link.fail);
  grantPauses(link, bucket, outbox).catch(link.fail);
  try {
    for (;;) await outbox.send(await feed.next());
  } catch (error) {
    // The next attempt finds the log gone too, and skips.
    link.fail(
      hasCode(error, 'NOT_FOUND') ? new Error('the publisher fell behind the log that is kept') : error,
    );
    throw error;
  } finally {
    feed.close();
    await keeping;
  }
}

/** False if the log no longer has the next commit. Throws if its last published commit is not the stream's. */
async function canResume(replica: Replica, link: Link, { stored }: Outbox, offset: number): Promise<boolean> {
  const commitAt = async (version: number) => {
    const feed = replica.syncedFeed(version - offset, link.signal);
    try {
      return (await feed.next())[0];
    } catch (error) {
      if (hasCode(error, 'NOT_FOUND')) return undefined;
      throw error;
    } finally {
      feed.close();
    }
  };
  const last = stored.mark === undefined ? undefined : await commitAt(stored.version);
  if (last && fingerprint(last.time, last.operations) !== stored.mark)
    throw diverged(link.stream, stored.version);
  return stored.version === replica.current().version || (await commitAt(stored.version + 1)) !== undefined;
}

/** Sees to it that there is a snapshot from which the stream's messages lead on. An idle primary learns of rivals here. */
async function keepSnapshot(
  replica: Replica,
  link: Link,
  bucket: Bucket,
  outbox: Outbox,
  state: PrimaryState,
): Promise<never> {
  // The snapshot that was last found in the stream, so that its message is not fetched at every look.
  for (let checked: string | undefined; ; await link.pause(LOOK_INTERVAL)) {
    const { sequence, history, base } = outbox.stored;
    const stream = (await link.info()).state;
    const { first_seq, last_seq } = stream;
    if (last_seq < sequence) throw new Error('the stream has lost messages');
    if (last_seq > outbox.stored.sequence)
      assertOwns(replica, state, await findHead(link, bucket, state.owner), link.stream);
    const known = await bucket.snapshot();
    const needed = Math.max(base, first_seq - 1, await link.lastHole(stream));
    const leadsOn = known?.history === history && known.sequence >= needed;
    if (leadsOn && known.id !== checked && (await isInStream(link, known, last_seq))) checked = known.id;
    const suffices = leadsOn && known.id === checked && (await bucket.isWhole(known));
    outbox.report(suffices);
    if (suffices) continue;
    const view = replica.handle.openView();
    try {
      const { owner, version, mark, sequence } = await outbox.reach(view.version + state.offset);
      const at = { history, owner, version, mark, base, sequence, gaps: state.gaps };
      await bucket.upload(at, replica.operationsAt(view));
      outbox.report(true);
    } finally {
      view.close();
    }
  }
}
