// The janitor's own side. Its syncs run beside its loop, so it goes on emptying the ring meanwhile.

import { hasCode, TandemError } from '../errors';
import { runAsync } from '../log/steps';
import { attachJanitor } from './directory-store';
import { Duty, type JanitorOrders } from './janitor';
import type { Session } from './session';
import type { StoreLog } from './store-log';

// All in milliseconds.
const SYNC_INTERVAL = 40;
const IDLE_EXIT = 1000;
const RETRY_DELAY = 200;
const LONGEST_NAP = 10;
/** The share of the ring to let fill during a nap. Each waking takes a processor from a committer. */
const FILL_PER_NAP = 1 / 8;

/** One kind of work, never twice at once. After a failure it rests; committers hear of it from the log. */
class Chore {
  running: Promise<void> | undefined = undefined;
  private notBefore = 0;

  start(interval: number, retryDelay: number, work: () => Promise<void>): void {
    if (this.running || performance.now() < this.notBefore) return;
    this.notBefore = performance.now() + interval;
    this.running = work()
      .catch(() => {
        this.notBefore = performance.now() + retryDelay;
      })
      .finally(() => {
        this.running = undefined;
      });
  }
}

async function work(session: Session, { duty, timeout }: JanitorOrders): Promise<void> {
  const log = session.log as StoreLog;
  const [writing, syncing, checkpointing] = [new Chore(), new Chore(), new Chore()];
  const isWanted = (): boolean => Atomics.load(duty, 0) === Duty.Working;
  const check = (): void => {
    if (!isWanted()) throw new TandemError('CLOSED', 'The janitor was dismissed.');
  };
  let seen = 0;
  let nap = 1;
  let activeAt = performance.now();
  while (isWanted() && (checkpointing.running || performance.now() - activeAt < IDLE_EXIT)) {
    const version = session.region.published();
    if (version !== seen) activeAt = performance.now();
    seen = version;
    const { backlog } = log.ring;
    nap = Math.max(1, Math.min(LONGEST_NAP, nap + 1, (nap * FILL_PER_NAP) / backlog));
    if (backlog >= 1 / 32) writing.start(0, RETRY_DELAY, async () => void log.ring.drain());
    if (log.state.synced < version)
      syncing.start(SYNC_INTERVAL, RETRY_DELAY, () => log.syncs.flush(version, timeout));
    if (log.checkpoints.urgency >= 1) {
      checkpointing.start(RETRY_DELAY, 10 * RETRY_DELAY, () =>
        runAsync(log.checkpoints.unlessBusy(session.engine(), timeout), check),
      );
    }
    await new Promise((resolve) => setTimeout(resolve, nap));
  }
  await Promise.all([syncing.running, checkpointing.running]);
}

export async function serveAsJanitor(orders: JanitorOrders): Promise<void> {
  const { duty, timeout } = orders;
  if (Atomics.compareExchange(duty, 0, Duty.Starting, Duty.Working) !== Duty.Starting) return;
  try {
    const session = attachJanitor(orders);
    if (session === undefined) return;
    session.addHandle();
    await work(session, orders).finally(() => session.removeHandle(timeout));
  } catch (error) {
    // Any other error tells the parent that it must do without.
    if (!hasCode(error, 'TIMEOUT') && !hasCode(error, 'LIMIT')) throw error;
  } finally {
    Atomics.store(duty, 0, Duty.Ended);
    Atomics.notify(duty, 0);
  }
}
