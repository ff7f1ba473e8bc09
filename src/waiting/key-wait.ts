import { checkOptions } from '../api/options';
import type { Table } from '../api/table';
import { isCache } from '../api/table-options';
import { ByteBuffer } from '../codec/byte-buffer';
import { LONGEST_TIMER } from '../os/waiting';
import { runBlocking } from '../transaction/runner';
import { keyChannel } from '../transaction/signals';
import type { Transaction } from '../transaction/transaction';
import { ChannelWait } from './channel-wait';
import {
  assertMayWait,
  awaitSync,
  IMPATIENT,
  RETRY_DELAY,
  WAIT_RULES,
  type WaitOptions,
  wasHeldUp,
} from './wait';

/**
 * Runs `attempt` in a transaction now and whenever the key may have changed, until it returns true. Resolves
 * to false after the timeout. Table calls in `attempt` join that transaction.
 */
export async function retryOnChange<K, V>(
  table: Table<K, V>,
  what: string,
  key: K,
  attempt: () => boolean,
  options: WaitOptions = {},
): Promise<boolean> {
  const { handle, scope, core } = table;
  assertMayWait(scope, what, true);
  checkOptions('wait', options, WAIT_RULES);
  const { session, settings } = handle;
  const encoded = new ByteBuffer();
  core.keys.encode(key, encoded);
  let timeLeft: number | undefined;
  const asCurrent = (transaction: Transaction): boolean => {
    session.current = transaction;
    try {
      // A key's expiry is a change that no commit announces.
      if (isCache(table.options)) timeLeft = table.ttl(key);
      return attempt();
    } finally {
      session.current = undefined;
    }
  };
  const wait = new ChannelWait(handle, keyChannel(session.region.memory, core.name.key, encoded), options);
  try {
    for (; ; wait.arm()) {
      let delay: number | undefined;
      try {
        if (runBlocking(handle.engine(), IMPATIENT, asCurrent, undefined, undefined, undefined)) break;
        if (timeLeft !== undefined) delay = Math.min(timeLeft, LONGEST_TIMER);
      } catch (error) {
        if (!wasHeldUp(error)) throw error;
        delay = RETRY_DELAY;
      }
      await wait.sleep(delay);
      if (!wait.isWanted()) return false;
    }
  } finally {
    wait.end();
  }
  if (settings.synced) await awaitSync(handle);
  return true;
}
