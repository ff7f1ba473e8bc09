import type { Handle } from '../api/handle';
import { hasCode } from '../errors';
import { runBlocking } from '../transaction/runner';
import { PATROL_INTERVAL } from '../waiting/listeners';
import { IMPATIENT, wasHeldUp } from '../waiting/wait';
import type { Leased } from './consumer';
import { reschedule } from './leases';

/** Releases a lease that no caller got. It never throws, and tries again while the store refuses the write. */
export function giveBack(handle: Handle, leased: Leased): void {
  try {
    runBlocking(handle.engine(), IMPATIENT, reschedule, leased.queue, leased.grant, 0);
  } catch (error) {
    // Other failures, such as a closed store or a dropped queue, have ended the lease.
    if (wasHeldUp(error) || hasCode(error, 'IO') || hasCode(error, 'FULL'))
      setTimeout(giveBack, PATROL_INTERVAL, handle, leased).unref();
  }
}
