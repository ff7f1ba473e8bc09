import { expect, test } from 'vitest';
import { open } from '../../../src/index';
import { Update } from '../../../src/server/rpc/protocol';
import { scratchDirectory } from '../../support/scratch';
import { directoryStore } from '../../support/stores';
import { bytes, startServer } from './harness';

test('Replicate sends past and new changes of the served tables, and heartbeats', async () => {
  const { replicate, put, call, store, table } = await startServer({ serverId: 5 }, directoryStore());
  put('k');
  store.table('private').set('secret', 1);
  const { next } = replicate({ serverId: 2, waitTime: -1 });
  expect(await next()).toEqual({ code: 0, serverId: 5 });
  expect(await next()).toMatchObject({ opType: Update.Set, serverId: 5, key: 'k', value: 'k!' });
  await call('Append', { dbmIndex: 1, key: 'j', value: '+' });
  table.delete(bytes('k'));
  table.clear();
  expect(await next()).toMatchObject({ opType: Update.Set, dbmIndex: 1, key: 'j' });
  expect(await next()).toMatchObject({ opType: Update.Remove, key: 'k' });
  const { opType, timestamp } = await next();
  expect(opType).toBe(Update.Clear);

  const later = replicate({ serverId: 2, minTimestamp: Number(timestamp) + 1 });
  await later.next();
  expect(await later.next()).toEqual({ code: 9, timestamp: String(Number(timestamp) + 1) });
  await expect(replicate({ serverId: 5 }).next()).rejects.toMatchObject({ code: 3 });
});

test('Replicate refuses a store without a log', async () => {
  const { replicate } = await startServer({}, directoryStore({ durability: 'none' }));
  await expect(replicate({ serverId: 1 }).next()).rejects.toMatchObject({ code: 9 });
});

test('Replicate refuses to leave a gap', async () => {
  const directory = scratchDirectory();
  const original = directoryStore();
  original.table('a', { keys: 'binary', values: 'binary' }).set(bytes('k'), bytes('v'));
  await original.backup(directory);
  const copy = open(directory);
  const { replicate, listener } = await startServer({}, copy);
  const { next } = replicate({ serverId: 2, waitTime: -1 });
  await expect(next().then(next)).rejects.toMatchObject({ code: 11 });
  await listener.drain(AbortSignal.abort());
  copy.close();
});

test('ChangeMaster connects only where the operator allows', async () => {
  const master = await startServer({}, directoryStore());
  const follower = await startServer({ serverId: 2 });
  expect(await follower.call('ChangeMaster', { master: master.address })).toEqual({ code: 8 });
  expect(await follower.call('ChangeMaster')).toEqual({ code: 0 });
  expect(await master.activeCalls()).toBe(0);
});

test('two masters exchange their changes, and none comes back', async () => {
  const folder = scratchDirectory();
  const paths = [`${folder}/1`, `${folder}/2`];
  const addresses = paths.map((path) => `unix:${path}`);
  const servers = [];
  for (const [i, path] of paths.entries()) {
    servers.push(
      await startServer({ address: { path }, serverId: i + 1, allowedMasters: addresses }, directoryStore()),
    );
    servers[i].put(`from ${i}`);
  }
  for (const [i, { call }] of servers.entries()) await call('ChangeMaster', { master: addresses[1 - i] });
  for (const { table } of servers) await expect.poll(() => table.count()).toBe(2);
  // Each marker travels behind whatever would have come back.
  for (const [i, { put }] of servers.entries()) put(`marker ${i}`);
  for (const { table } of servers) await expect.poll(() => table.count()).toBe(4);
  const { next } = servers[0].replicate({ serverId: 9, waitTime: -1 });
  await next();
  const log = [await next(), await next(), await next(), await next()];
  expect(log.map(({ serverId, key }) => `${serverId}: ${key}`)).toEqual([
    '1: from 0',
    '2: from 1',
    '1: marker 0',
    '2: marker 1',
  ]);
  const others = servers[0].replicate({ serverId: 2, waitTime: -1 });
  await others.next();
  expect([(await others.next()).key, (await others.next()).key]).toEqual(['from 0', 'marker 0']);
});

test('a follower resumes where it stopped, and a skew takes it back', async () => {
  const master = await startServer({}, directoryStore());
  const settings = { serverId: 2, master: master.address, allowedMasters: [master.address] };
  master.put('old');
  const time = Date.now();
  await expect.poll(() => Date.now()).toBeGreaterThan(time + 1);
  master.put('last');
  const first = await startServer(settings);
  await expect.poll(() => first.table.count()).toBe(2);
  await first.listener.drain(AbortSignal.abort());
  first.table.delete(bytes('old'));
  master.put('new');
  const second = await startServer(settings, first.store);
  await expect.poll(second.contents).toEqual({ last: 'last!', new: 'new!' });
  await second.call('ChangeMaster', { master: master.address, timestampSkew: -1e13 });
  await expect.poll(second.contents).toEqual(master.contents());
  await second.call('ChangeMaster');
  await expect.poll(master.activeCalls).toBe(0);
});
