// The promotion is a message. The store becomes the primary when it applies that message, so a `promote` that
// was killed after publishing it is finished by the next `promote` or `follow`.

import { randomUUID } from 'node:crypto';
import { BOOLEAN, checkOptions, invalidArgument, MILLISECONDS } from '../api/options';
import type { Replica } from '../api/replica/replica';
import { hasCode, TandemError } from '../errors';
import type { Store } from '../index';
import type { Bucket } from './bucket';
import { type AtEnd, followOn, openBucket } from './follower';
import { type Link, lostRace, withRetries } from './link';
import { encodeMessage, PROMOTION_STEP } from './message';
import { checkTarget, replicaOf, STREAM_RULES, type StreamOptions } from './options';
import { askForPauses } from './right-of-way';
import { assertOwns, fenced, findHead, foreign } from './stream-head';

export type PromoteOptions =
  | (StreamOptions & {
      /** Milliseconds to reach the stream's end and claim it. Default 60,000. */
      timeout?: number;
      detach?: false;
    })
  | {
      /** Makes the store writable as it is, without NATS. Nobody is fenced, and it needs a new stream. */
      detach: true;
    };

const CONFLICT_PAUSE = 20;
const RULES = { ...STREAM_RULES, timeout: MILLISECONDS, detach: BOOLEAN };

/** Applies all that the stream has, fences the old primary, and makes the store writable. */
export async function promote(store: Store, options: PromoteOptions): Promise<void> {
  if (!options?.detach) checkTarget(options);
  checkOptions('promote', options, RULES);
  const replica = replicaOf(store);
  if (options.detach) detach(replica);
  else await takeOver(replica, options, options.timeout ?? 60_000);
  await store.flush();
}

function detach(replica: Replica): void {
  replica.edit((edit) => {
    const { state, nextVersion } = edit;
    if (state === undefined || state.role === 'primary') throw notAFollower();
    const last = state.role === 'follower' ? state.version : nextVersion - 1 + state.offset;
    const next = last + PROMOTION_STEP;
    edit.setState({
      role: 'primary',
      owner: randomUUID(),
      storeId: replica.primaryId(),
      gaps: [...state.gaps, [last, next]],
      offset: next - nextVersion,
    });
  });
  replica.noteContact();
}

async function takeOver(replica: Replica, options: StreamOptions, timeout: number): Promise<void> {
  const storeId = replica.primaryId();
  const owner = replica.edit((edit) => {
    const { state } = edit;
    // An earlier call may have ended between the claim and `announce`.
    if (state?.role === 'primary' && state.promotedAt !== undefined && state.storeId === storeId)
      return state.owner;
    if (state?.role !== 'follower') throw notAFollower();
    const candidate = (state.storeId === storeId && state.candidate) || randomUUID();
    edit.setState({ ...state, candidate, storeId });
    return candidate;
  });
  // If a power failure took the candidate back, the stream would belong to nobody.
  await replica.handle.session.log.flush(replica.handle.settings.timeout);
  const ending = new AbortController();
  const abort = (): void => ending.abort(options.signal?.reason);
  let obstacle = 'The store is behind the stream, or NATS is slow.';
  const timer = setTimeout(() => {
    const text = `The promotion was not done after ${timeout} ms. ${obstacle} Run it again with more time.`;
    ending.abort(new TandemError('TIMEOUT', text));
  }, timeout);
  const onRetry = (error: TandemError): void => {
    obstacle = error.message;
    options.onRetry?.(error);
  };
  options.signal?.addEventListener('abort', abort);
  try {
    options.signal?.throwIfAborted();
    await withRetries(replica, { ...options, signal: ending.signal, onRetry }, async (link) => {
      const bucket = await openBucket(link);
      let claims = 0;
      askForPauses(replica, link, bucket, () => claims).catch(link.fail);
      const claim: AtEnd = async (sequence, last) => {
        const { state, version: after } = replica.current();
        if (state?.role !== 'follower' || state.history === undefined || state.sequence > sequence) return;
        const { history } = state;
        const standing = { history, owner, version: after + PROMOTION_STEP, base: last?.base ?? 0 };
        const message = encodeMessage({ ...standing, kind: 'promotion', after }, []);
        claims++;
        await link.append(message, sequence, randomUUID()).catch((error) => {
          if (!lostRace(error)) throw error;
        });
      };
      await catchUp(replica, link, bucket, claim);
      await announce(replica, link, bucket);
    });
  } finally {
    clearTimeout(timer);
    options.signal?.removeEventListener('abort', abort);
  }
}

/** Names the store as the primary in the object store, unless a later promotion has replaced it. */
async function announce(replica: Replica, link: Link, bucket: Bucket): Promise<void> {
  const { state } = replica.current();
  if (state?.role === 'fenced') throw fenced();
  if (state?.role !== 'primary' || state.history === undefined) return;
  const head = await findHead(link, bucket, state.owner);
  if (head.history !== state.history) throw foreign(link.stream);
  // A leader that was just elected may not have applied the claim yet.
  if (head.sequence < (state.promotedAt ?? 0)) throw new Error('the stream lacks the promotion');
  // If the stream has discarded the claim, the head still names the old primary.
  if (head.sequence !== state.promotedAt || head.kind !== undefined)
    assertOwns(replica, state, head, link.stream);
  await bucket.setPrimary({ history: state.history, owner: state.owner });
}

/** A `follow` of the same store often applies a message first. To reconnect and back off would miss every chance. */
async function catchUp(replica: Replica, link: Link, bucket: Bucket, claim: AtEnd): Promise<void> {
  for (; ; await link.pause(CONFLICT_PAUSE)) {
    try {
      return await followOn(replica, link, bucket, claim);
    } catch (error) {
      if (!hasCode(error, 'CONFLICT')) throw error;
    }
  }
}

function notAFollower(): TandemError {
  return invalidArgument(
    'The store is no follower: it is a primary already, or must run tandem follow first.',
  );
}
