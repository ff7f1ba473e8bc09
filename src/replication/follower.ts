import { setTimeout as sleep } from 'node:timers/promises';
import type { StreamState } from 'nats';
import { BOOLEAN, checkOptions, invalidArgument } from '../api/options';
import type { Replica } from '../api/replica/replica';
import type { Store } from '../index';
import { Applier, anotherHistory } from './applier';
import { Bucket } from './bucket';
import { type Link, LOOK_INTERVAL, loadClient, withRetries } from './link';
import { decodeMessage, type Envelope, PROMOTION_STEP } from './message';
import { checkTarget, replicaOf, STREAM_RULES, type StreamOptions } from './options';
import { isInStream } from './stream-head';

export interface FollowOptions extends StreamOptions {
  /** Lets the stream's snapshot take the place of whatever the store holds. */
  replace?: boolean;
}

/** @internal Called whenever the follower has read all that the stream had. */
export type AtEnd = (sequence: number, last: Envelope | undefined) => Promise<void>;

const RULES = { ...STREAM_RULES, replace: BOOLEAN };
const SNAPSHOT_LOOK = 100;
const MESSAGES_AHEAD = 64;
/** Looks that may find messages waiting and none delivered, before the consumer counts as lost. */
const SILENT_LOOKS = 3;
const CONSUMER_LIFE_NANOSECONDS = 30e9;

/** Makes the store a follower at once, and keeps it up to date. Resolves if the store is promoted. */
export async function follow(store: Store, options: FollowOptions): Promise<void> {
  checkTarget(options);
  checkOptions('follow', options, RULES);
  const replica = replicaOf(store);
  const { state } = replica.current();
  // A store that has data is given up only once the stream is known to have a snapshot.
  let replaces = options.replace === true;
  const enlist = (): void =>
    replica.edit((edit) => {
      if (!replaces && edit.state?.role === 'follower') return;
      if (!replaces && edit.hasTables())
        throw invalidArgument(
          'The store has tables and is no follower. Follow into a new directory, or pass "replace" to discard them.',
        );
      edit.setState({ role: 'follower', gaps: [], sequence: 0, version: 0 });
      replica.noteContact();
    });
  if (!replaces && state?.role !== 'follower') enlist();
  await withRetries(replica, options, async (link) => {
    const bucket = await openBucket(link);
    if (replaces) {
      while ((await bucket.snapshot()) === undefined) await link.pause(SNAPSHOT_LOOK);
      enlist();
      replaces = false;
    }
    await followOn(replica, link, bucket);
  });
}

/** @internal */
export async function openBucket(link: Link): Promise<Bucket> {
  return Bucket.open(link, (await link.info()).config.num_replicas);
}

/** @internal Returns once the store is no follower. */
export async function followOn(replica: Replica, link: Link, bucket: Bucket, atEnd?: AtEnd): Promise<void> {
  // The oldest snapshot that will do, once a message has shown that one is needed.
  for (let needed = 0, doubts = 0; ; ) {
    const { state } = replica.current();
    if (state?.role !== 'follower') return;
    const applier = new Applier(replica, state);
    const stream = (await link.info()).state;
    const { first_seq, last_seq } = stream;
    const last = await link.envelopeAt(last_seq);
    const history = (last ?? (await bucket.primary()))?.history;
    if (state.history !== undefined && history !== state.history) throw anotherHistory();
    if (last_seq < state.sequence) {
      // A leader that was just elected may not have applied its last messages yet.
      if (++doubts > SILENT_LOOKS) throw anotherHistory();
      await link.pause(LOOK_INTERVAL);
      continue;
    }
    if (last) noteHead(replica, last, state.version);
    const hole = await link.lastHole(stream);
    needed = Math.max(needed, last?.base ?? 0, first_seq - 1, hole, 1);
    if (state.sequence >= needed) needed = await consume(replica, link, applier, last_seq, atEnd);
    else {
      const snapshot = await bucket.snapshot();
      const leadsOn = snapshot && snapshot.history === history && snapshot.sequence >= needed;
      if (leadsOn && (await isInStream(link, snapshot, last_seq))) await applier.install(bucket, snapshot);
      else if (hole > state.sequence)
        throw new Error(
          `message ${hole} was deleted, and only a new snapshot from tandem replicate leads past it`,
        );
      else await link.pause(SNAPSHOT_LOOK);
    }
  }
}

/** A promotion that is still to be applied is left out, since its step would count as commits. */
function noteHead(replica: Replica, { version }: Envelope, applied: number): void {
  replica.noteContact(version - applied < PROMOTION_STEP || applied === 0 ? version : applied);
}

/** Applies messages until one is missing or is a skip. Returns the sequence that a snapshot must then have. */
async function consume(
  replica: Replica,
  link: Link,
  applier: Applier,
  end: number,
  atEnd?: AtEnd,
): Promise<number> {
  const { AckPolicy, DeliverPolicy } = await loadClient();
  let received = applier.position.sequence;
  const { name } = await link.manager.consumers.add(link.stream, {
    ack_policy: AckPolicy.None,
    deliver_policy: DeliverPolicy.StartSequence,
    opt_start_seq: received + 1,
    inactive_threshold: CONSUMER_LIFE_NANOSECONDS,
    mem_storage: true,
    num_replicas: 1,
  });
  const consumer = await link.client.consumers.get(link.stream, name);
  const messages = await consumer.consume({ max_messages: MESSAGES_AHEAD });
  const over = new AbortController();
  const stop = (): void => {
    over.abort();
    messages.stop();
  };
  const isAhead = ({ last_seq }: StreamState): boolean => last_seq !== received;
  const watch = async (): Promise<void> => {
    for (let silent = 0, before = -1; ; before = received) {
      await sleep(LOOK_INTERVAL, undefined, { signal: over.signal });
      const { state } = await link.info();
      const last = isAhead(state) ? await link.envelopeAt(state.last_seq) : undefined;
      if (over.signal.aborted) return;
      silent = isAhead(state) && received === before ? silent + 1 : 0;
      if (silent === SILENT_LOOKS) throw new Error('messages have stopped coming');
      if (last) noteHead(replica, last, applier.position.version);
      else replica.noteContact(applier.position.version);
    }
  };
  link.signal.addEventListener('abort', stop);
  watch().catch((error) => over.signal.aborted || link.fail(error));
  try {
    link.signal.throwIfAborted();
    if (received === end) await atEnd?.(received, await link.envelopeAt(received));
    for await (const { seq, data, info } of messages) {
      link.signal.throwIfAborted();
      if (seq !== received + 1) {
        // Whatever the cause, consumers are not made in a tight loop.
        await link.pause(SNAPSHOT_LOOK);
        return 0;
      }
      const message = decodeMessage(data, seq);
      if (message.envelope.kind === 'skip') return seq;
      applier.apply(message, seq);
      received = seq;
      replica.noteContact(message.envelope.version);
      if (!applier.follows) return 0;
      if (info.pending === 0) await atEnd?.(seq, message.envelope);
    }
    throw new Error('the consumer has ended');
  } finally {
    link.signal.removeEventListener('abort', stop);
    stop();
    consumer.delete().catch(() => {});
  }
}
