// A claim must come right after the stream's last message, which a busy primary never leaves alone. So a
// candidate asks it to pause. That only saves time: the expected sequence alone decides who owns the stream.

import type { Replica } from '../api/replica/replica';
import type { Bucket } from './bucket';
import type { Link } from './link';
import type { Outbox } from './outbox';

const INTERVAL = 250;
/** How long one request holds, so that a candidate that dies stops nobody. */
const PAUSE = 2000;

/** The candidate's side. `claims` counts its attempts. It ends with the link, or with the promotion. */
export async function askForPauses(
  replica: Replica,
  link: Link,
  bucket: Bucket,
  claims: () => number,
): Promise<void> {
  let isOutrun = false;
  for (let before: { progress: number; behind: number } | undefined; ; await link.pause(INTERVAL)) {
    const { last_seq } = (await link.info()).state;
    const { state } = replica.current();
    if (state?.role !== 'follower') return;
    const now = { progress: state.sequence + claims(), behind: last_seq - state.sequence };
    // One that stands still may be waiting for a snapshot, which a paused primary cannot make.
    if (before !== undefined && now.progress > before.progress) {
      // What the primary commits during a pause is lost, so it is left alone while the candidate gains on it.
      isOutrun ||= claims() > 0 || now.behind >= before.behind;
      if (isOutrun) await bucket.requestPause();
    }
    before = now;
  }
}

/** The primary's side. Only a change counts as a request, so that no clocks are compared. */
export async function grantPauses(link: Link, bucket: Bucket, outbox: Outbox): Promise<never> {
  for (let seen = await bucket.pauseRequest(); ; ) {
    await link.pause(INTERVAL);
    const request = await bucket.pauseRequest();
    if (request !== seen) outbox.pause(PAUSE);
    seen = request;
  }
}
