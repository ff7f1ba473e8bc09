import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { SETTINGS, share } from './settings';

describe.each(SETTINGS)('%s', (setting) => {
  test('T3: four increment one key 10,000 times each', async () => {
    const { table, joinMany } = share(setting);
    await Promise.all((await joinMany(4)).map((peer) => peer.call('increment', 10_000)));
    expect(table.get('a')).toBe(40_000);
  });

  test('T3: long transactions, sync and async, get through short ones, and readers see whole commits', async () => {
    const { store, table, joinMany } = share(setting);
    const peers = await joinMany(2);
    await Promise.all([peers[0].call('transferUntilStopped'), peers[1].call('transferAsyncUntilStopped')]);
    const counts = Promise.all(peers.map((peer) => peer.next<number>()));
    const read = () => table.get('a') as number;
    const write = (a: number) => table.set('a', a + 1).set('b', -a - 1);
    for (let round = 0; round < 2; round++) {
      store.transaction(() => {
        const a = read();
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
        write(a);
      });
      await store.transactionAsync(async () => write(await sleep(20, read())));
    }
    const sums = Array.from({ length: 5000 }, () => [...table.values()].reduce((a, b) => a + b));
    expect(new Set(sums)).toEqual(new Set([0]));
    table.set('stop', 1);
    expect((await counts).reduce((a, b) => a + b, 4)).toBe(read());
  });

  test('parallel withdrawals never skew', async () => {
    const [first, second] = await share(setting).joinMany(2);
    const lowest = await Promise.all([
      first.call('withdraw', 'a', 20_000),
      second.call('withdraw', 'b', 20_000),
    ]);
    expect(lowest).toEqual([0, 0]);
  });
});
