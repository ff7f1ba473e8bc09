import type { ChildProcess } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join as joinPath } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { HEADER, Latch } from '../../src/region/layout';
import { holderOf } from '../../src/region/slots';
import { failure } from '../support/errors';
import { startProcess } from '../support/peers';
import { scratchDirectory } from '../support/scratch';
import { containerOrSkip, locationFor, PROGRAM, SETTINGS, share, start } from './settings';

describe.each(SETTINGS)('%s', (setting) => {
  test('D1: killed while loading, opening, writing or waiting', async () => {
    const { location, store, table } = share(setting);
    const write = () => {
      expect((table.get('a') ?? 0) + (table.get('b') ?? 0)).toBe(0);
      table.set('a', 1).set('b', -1);
    };
    for (let round = 0; round < 9; round++) {
      const commits = store.stats().commits;
      const blocker = store.begin();
      if (round % 3 === 2) blocker.table('t').set('b', 0);
      const { conflicts } = store.stats();
      const peer = start(setting);
      peer.send('openAndTransfer', location);
      if (round % 3 === 0) await sleep(round * 8);
      else if (round % 3 === 1) await expect.poll(() => store.stats().commits).toBeGreaterThan(commits);
      else await expect.poll(() => store.stats().conflicts).toBeGreaterThan(conflicts);
      await peer.kill();
      blocker.rollback();
      store.transaction(write);
    }
    expect(store.stats()).toMatchObject({ participants: 1, transactions: [] });
  });

  test.each([['return', 0], ['exit', 1], ...(setting === 'processes' ? [] : [['throw', 1] as const])])(
    'D2, D5: the only user ends by %s with an iterator and a transaction open',
    async (how, code) => {
      const location = locationFor(setting);
      const peer = start(setting);
      await peer.call('open', location);
      peer.send('end', how);
      expect(await peer.exited).toBe(code);
      expect(peer.error?.message).toBe(how === 'throw' ? 'mine' : undefined);
      const { store, table } = share(setting, location);
      expect([...table]).toEqual([['kept', 1]]);
      table.set('a', 2).set('b', 2);
      expect(store.stats()).toMatchObject({ participants: 1, oldestReader: undefined });
    },
  );

  test('a waiting writer gets the keys of a holder that is killed', async () => {
    const { store, table, joinMany } = share(setting);
    const [holder, waiter] = await joinMany(2);
    await holder.call('hold');
    const transferred = waiter.call('transfer');
    await expect.poll(() => store.stats().conflicts).toBeGreaterThan(0);
    await holder.kill();
    await transferred;
    expect(Object.fromEntries(table)).toEqual({ a: 1, b: -1 });
  });
});

test('D3: a committer is killed, and then the one that recovers it', async () => {
  const { store, table, joinMany } = share('processes');
  const { region } = store.handle.session;
  const [writer, rescuer] = await joinMany(2);
  const spinUntil = (condition: () => boolean) => {
    for (const deadline = Date.now() + 60_000; !condition() && Date.now() < deadline; );
  };
  const slot = store.stats().attached.find(({ pid }) => pid === (writer.host as ChildProcess).pid);
  const holder = () => holderOf(region, slot?.participant as number);
  const [identity, commits] = [holder(), region.published()];
  await writer.call('commitMany', 100_000);
  rescuer.send('set', 0, 2);
  spinUntil(() => region.memory.load(HEADER, Latch.Commit) !== 0 || region.published() > commits);
  const killed = writer.kill();
  // The rescuer misses the dead one only if that one's commit had ended.
  spinUntil(() => holder() !== identity || region.published() > commits + 1);
  await Promise.all([rescuer.kill(), killed]);
  table.set(0, 3).set('b', 3);
  expect([2, 100_002]).toContain(table.count());
  expect(store.stats()).toMatchObject({ participants: 1, transactions: [] });
});

test.each(SETTINGS.slice(1))(
  'D4: three times the slots of readers are killed in turn: %s',
  async (setting) => {
    const size = 1 << 20;
    const options = setting === 'threads on a buffer' ? {} : { maxSize: size };
    const { store, table, joinMany } = share(setting, locationFor(setting, size), options);
    const { slotCount } = store.handle.session.region;
    const blobs = store.table('blobs');
    table.set('a', 1).set('b', 1);
    for (let killed = 0; killed < 3 * slotCount; killed += 4) {
      const readers = await joinMany(4);
      await Promise.all(readers.map((reader) => reader.call('startReading')));
      await Promise.all(readers.map((reader) => reader.kill()));
      // More than the store can hold, unless the views of the dead are let go.
      for (let i = 0; i < 100; i++) blobs.set('blob', Buffer.alloc(20_000));
    }
    expect(store.stats()).toMatchObject({ participants: 1, recoveries: 3 * slotCount });
  },
);

test('D6: a stopped writer blocks only writers of its keys, and commits when it goes on', async () => {
  const { store, table, join } = share('processes');
  const release = joinPath(scratchDirectory(), 'release');
  const writer = await join();
  const child = writer.host as ChildProcess;
  await writer.call('hold', release);
  child.kill('SIGSTOP');
  expect([...table.set('c', 1)]).toEqual([['c', 1]]);
  const timeout = failure('TIMEOUT', new RegExp(`50 ms .*process ${child.pid}\\b`));
  const write = () => table.set('a', 5);
  expect(() => store.transaction(write, { timeout: 50 })).toThrow(timeout);
  await expect(store.transactionAsync(write, { timeout: 50 })).rejects.toThrow(timeout);
  writeFileSync(release, '');
  child.kill('SIGCONT');
  await writer.next();
  expect([Object.fromEntries(table), store.stats().recoveries]).toEqual([{ a: 1, b: -1, c: 1 }, 0]);
});

test('D7: two containers are both PID 1, and one is killed and restarted', async (context) => {
  const container = containerOrSkip(context);
  const { location, store, table } = share('processes');
  const boot = async (timeout: number) => {
    const peer = startProcess(PROGRAM, container);
    expect(await peer.call('open', location, { timeout })).toBe(1);
    return peer;
  };
  const [first, second] = await Promise.all([boot(60_000), boot(1000)]);
  await first.call('hold');
  await expect(second.call('transfer')).rejects.toThrow(failure('TIMEOUT'));
  await first.kill();
  await (await boot(60_000)).call('transfer');
  await second.call('transfer');
  expect([Object.fromEntries(table), store.stats().recoveries]).toEqual([{ a: 2, b: -2 }, 1]);
});
