import { once } from 'node:events';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { open } from '../../src/index';
import { bundle } from '../support/bundle';
import { scratchDirectory } from '../support/scratch';
import { contentsAsText, failsWith, loseRegion, opened, PARTICIPANT, run, withoutRegion } from './stores';

test('a cold start brings back tables, their options, clears, drops and the version', () => {
  const path = scratchDirectory();
  const store = open(path, { maxSize: 4 << 20 });
  const texts = store.table('texts', { keys: 'string', values: 'string' });
  for (let i = 0; i < 3000; i++) texts.set(`key ${i % 1000}`, 'v'.repeat(i % 200));
  for (let i = 0; i < 1000; i += 3) texts.delete(`key ${i}`);
  store.table('dropped').set(1, 1);
  store.dropTable('dropped');
  store.table('cleared').set(1, 1);
  store.table('cleared').clear();
  store.table('cleared').set(2, { a: 1 });
  store.transaction(() => {
    for (let i = 0; i < 400; i++) store.table('spilled').set(i, 'x'.repeat(1000));
  });
  const [before, { commits }] = [contentsAsText(store), store.stats()];
  store.close();
  loseRegion(path);
  const again = opened(path);
  expect(contentsAsText(again)).toEqual(before);
  expect(again.stats().commits).toBe(commits);
  expect(again.table('texts').count()).toBe(666);
  expect(again.check().problems).toEqual([]);
  again.table('texts').set('later', 'yes');
  again.close();
  expect(withoutRegion(path).table('texts').get('later')).toBe('yes');
  expect(readdirSync(path).filter((name) => name.startsWith('spill'))).toEqual([]);
});

test('a nested transaction that threw stays undone after a cold start', async () => {
  const path = scratchDirectory();
  const store = opened(path);
  const table = store.table('t');
  table.set('kept', 0);
  store.transaction(() => {
    table.set('outer', 1);
    const nested = () => {
      table.set('outer', 2);
      table.set('inner', 2);
      table.delete('kept');
      throw new Error('Undo this.');
    };
    expect(() => store.transaction(nested)).toThrow('Undo this.');
    table.set('later', 3);
  });
  await store.flush();
  expect(Object.fromEntries(withoutRegion(path).table('t'))).toEqual({ kept: 0, outer: 1, later: 3 });
});

test('batched commits are synced once the thread goes idle', async () => {
  const store = opened(scratchDirectory());
  store.table('t').set(1, 1);
  await expect.poll(() => store.stats().log?.syncedVersion).toBe(2);
});

test('sync commits of every kind are synced when they return, also while a flush is under way', async () => {
  const store = opened(scratchDirectory(), { durability: 'sync' });
  const batched = store.table('t');
  const isSynced = () => store.stats().log?.syncedVersion === store.stats().commits;
  const pending = store.transactionAsync(async () => batched.set(0, 0));
  for (let i = 0; i < 20; i++) {
    await undefined;
    batched.set(1, i);
    expect(isSynced()).toBe(true);
  }
  await pending;
  const manual = store.begin();
  manual.table('t').set(2, 2);
  manual.commit();
  expect(isSynced()).toBe(true);
});

test('a flush that is pending at close resolves, and closing any handle flushes', async () => {
  const path = scratchDirectory();
  const [first, second] = [open(path), open(path)];
  first.table('t').set(1, 1);
  first.close();
  expect(second.stats().log?.syncedVersion).toBe(2);
  second.table('t').set(2, 2);
  const flushed = second.flush();
  await undefined;
  second.close();
  await flushed;
  expect(withoutRegion(path).table('t').count()).toBe(2);
});

test.each(['exit', 'exitListener'])('a process that ends without closing syncs: %s', async (task) => {
  const path = scratchDirectory();
  expect((await run({ path, task })).end).toBe(0);
  expect(withoutRegion(path).table('t').get('last')).toBe(1);
});

test('a worker that ends without closing syncs', async () => {
  const path = scratchDirectory();
  await once(new Worker(bundle(PARTICIPANT), { workerData: { path, task: 'exit' } }), 'exit');
  expect(withoutRegion(path).table('t').get('last')).toBe(1);
});

test('a thread that never returns to its event loop gets its checkpoints', async () => {
  const path = scratchDirectory();
  const { end, output } = await run({ path, task: 'flood' });
  expect(end).toBe(0);
  expect(readdirSync(path)).not.toContain('log-0000000000000001');
  const store = withoutRegion(path);
  expect(store.table('t').get('rounds')).toBe(Number(output));
  expect(store.check().problems).toEqual([]);
});

test.each(['batched', 'none'] as const)('the copy of a crashed store is whole: %s', async (durability) => {
  const [path, copy] = [scratchDirectory(), scratchDirectory()];
  expect(
    (await run({ path, task: 'crash', count: 400, options: { durability, maxSize: 4 << 20 } })).end,
  ).toBe('SIGKILL');
  cpSync(path, copy, { recursive: true });
  const store = opened(copy);
  expect(store.table('t').count()).toBe(401);
  expect(store.check().problems).toEqual([]);
  if (durability === 'batched') expect(withoutRegion(copy).table('t').count()).toBe(401);
});

test('a region from an earlier history of the store is ignored', () => {
  const [path, fork] = [scratchDirectory(), scratchDirectory()];
  const store = open(path);
  store.table('t').set('shared', 1);
  store.close();
  cpSync(path, fork, { recursive: true });
  const forked = open(fork);
  forked.table('t').set('forked', 1);
  forked.close();
  cpSync(join(fork, 'region'), join(path, 'region'));
  expect([...opened(path).table('t').keys()]).toEqual(['shared']);
});

test('damage before the tail is CORRUPT, and changes nothing', () => {
  const path = scratchDirectory();
  const store = open(path, { durability: 'sync' });
  for (let i = 0; i < 20; i++) store.table('t').set(i, i);
  store.close();
  loseRegion(path);
  const segment = join(path, 'log-0000000000000001');
  const bytes = readFileSync(segment);
  bytes[700] ^= 0xff;
  writeFileSync(segment, bytes);
  const files = () => readdirSync(path).map((name) => [name, readFileSync(join(path, name), 'hex')]);
  const before = files();
  expect(() => open(path)).toThrow(failsWith('CORRUPT', /log-0+1 is damaged at offset \d+/));
  expect(files()).toEqual(before);
});

test("after a restart of the machine, 'none' has all if it was closed, and else its last checkpoint", async () => {
  const path = scratchDirectory();
  const afterRestart = () => {
    const copy = scratchDirectory();
    cpSync(path, copy, { recursive: true });
    const region = readFileSync(join(copy, 'region'));
    region.write('another boot', 24 * 4);
    writeFileSync(join(copy, 'region'), region);
    return [...opened(copy).table('t').keys()];
  };
  const store = open(path, { durability: 'none' });
  store.table('t').set(1, 1);
  await store.checkpoint();
  store.table('t').set(2, 2);
  store.close();
  expect(afterRestart()).toEqual([1, 2]);
  opened(path);
  expect(afterRestart()).toEqual([1]);
});
