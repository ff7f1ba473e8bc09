import { afterEach, expect, test, vi } from 'vitest';
import { PATROL_INTERVAL } from '../../src/waiting/listeners';
import { memoryStore } from '../support/stores';

afterEach(() => void vi.useRealTimers());

test('a watcher that slept through a ring of other commits is not behind after two quick ones', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  const store = memoryStore(1 << 20);
  const [quiet, busy] = [store.table('quiet'), store.table('busy')];
  const watcher = quiet.watch('key');
  const first = watcher.next();
  // The patrol starts once the watcher sleeps.
  while (vi.getTimerCount() === 0) await new Promise(setImmediate);
  for (let n = 0; n < 300; n++) busy.set(0, 'x'.repeat(1000));
  vi.advanceTimersByTime(PATROL_INTERVAL);
  quiet.set('key', 1);
  // Another watcher arms the channel, which so fires again before the first has woken.
  const other = quiet.watch('key');
  quiet.set('key', 2);
  const commits = [await first, await watcher.next()];
  expect(commits.map(({ value }) => value.changes[0].value)).toEqual([1, 2]);
  await Promise.all([watcher.return?.(), other.return?.()]);
});

test('an awaited compare-and-set takes a key when it expires, though no commit says so', async () => {
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  const store = memoryStore(1 << 20);
  const locks = store.table('locks', { ttl: 1000 }).set('lock', 'a holder who has died');
  // The timer that would delete the key has gone with its writer.
  vi.clearAllTimers();
  const taken = locks.compareAndSetAsync('lock', undefined, 'mine', { timeout: 1500 });
  await vi.advanceTimersByTimeAsync(1600);
  expect(await taken).toBe(true);
  expect(locks.get('lock')).toBe('mine');
});
