import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { TandemError } from '../../src/errors';
import type { Job } from '../../src/index';
import { Engine } from '../../src/transaction/engine';
import { scratchDirectory } from '../support/scratch';
import { code, opened, program, startProcess, startThread } from './participants';

const upTo = (count: number) => Array.from({ length: count }, (_, i) => i);

test('ten thousand waiters are served in the order in which they came', async () => {
  const queue = opened().queue('jobs');
  const { signal } = new AbortController();
  const waits = upTo(10_000).map(() => queue.popAsync({ signal }));
  queue.pushMany(upTo(10_001));
  const late = queue.popAsync();
  expect(await Promise.all([...waits, late])).toEqual(upTo(10_001));
});

test('a commit costs the waiters of other queues next to nothing', async () => {
  const store = opened();
  const table = store.table('unrelated');
  const waits = upTo(2000).map((i) => store.queue(`q${i}`).popAsync());
  const wake = vi.spyOn(store.handle.session.region.waiting, 'wake');
  for (const i of upTo(1000)) table.set(i, i);
  expect(wake).not.toHaveBeenCalled();
  const transactions = vi.spyOn(Engine.prototype, 'take');
  onTestFinished(() => transactions.mockRestore());
  store.queue('q7').push('seven');
  expect(await waits[7]).toBe('seven');
  expect(transactions.mock.calls.length).toBeLessThan(100);
  store.close();
  await expect(Promise.all(waits)).rejects.toEqual(code('CLOSED'));
});

test('a wait that is aborted or times out consumes nothing', async () => {
  const queue = opened().queue('jobs');
  const controller = new AbortController();
  const aborted = queue.popAsync({ signal: controller.signal });
  expect(await queue.popManyAsync(5, { timeout: 1 })).toEqual([]);
  const patient = queue.popManyAsync(1);
  queue.pushMany([1, 2]);
  controller.abort('gone');
  await expect(aborted).rejects.toBe('gone');
  await expect(queue.popAsync({ signal: controller.signal })).rejects.toBe('gone');
  expect([await patient, queue.popMany()]).toEqual([[1], [2]]);
});

test('popAny says which queue answered, and prefers the earlier ones', async () => {
  const store = opened();
  const [high, low] = [store.queue('high'), store.queue('low')];
  const onlyLow = low.popAsync();
  const waits = [store.popAny([high, low, high]), store.popAny([high, low])];
  store.transaction(() => {
    low.pushMany(['l1', 'l2', 'l3']);
    high.push('h1');
  });
  expect([await onlyLow, ...(await Promise.all(waits))]).toEqual([
    'l1',
    { queue: 'high', value: 'h1' },
    { queue: 'low', value: 'l2' },
  ]);
  await expect(store.popAny([])).rejects.toEqual(code('INVALID_ARGUMENT'));
  await expect(store.popAny([opened().queue('low')])).rejects.toEqual(code('INVALID_ARGUMENT'));
});

test('waiting inside a transaction is refused', async () => {
  const store = opened();
  const queue = store.queue('jobs');
  await expect(store.transactionAsync(() => queue.popAsync())).rejects.toThrow(/cannot wait inside/);
  using transaction = store.begin();
  await expect(transaction.queue('jobs').popAsync()).rejects.toThrow(/cannot wait inside/);
});

test('a waiter gets the message that an open transaction gives up', async () => {
  const store = opened();
  store.queue('jobs').push(1);
  const transaction = store.begin();
  transaction.queue('jobs').pop();
  const popped = store.queue('jobs').popAsync();
  transaction.rollback();
  expect(await popped).toBe(1);
});

test('a waiter gets a job that is released or overruns', async () => {
  const queue = opened().queue('jobs');
  queue.push('a');
  const first = queue.lease(600_000) as Job;
  const second = queue.leaseAsync(5);
  first.release();
  expect((await second)?.attempts).toBe(2);
  expect((await queue.leaseAsync(600_000))?.attempts).toBe(3);
});

test('a wait keeps its process alive, and no longer than it lasts', async () => {
  const directory = scratchDirectory();
  const queue = opened(directory).queue('jobs');
  const child = spawn(process.execPath, [program(), 'print one', directory]);
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (text) => {
    output += text;
  });
  await once(child.stdout, 'data');
  queue.push(42);
  expect([...(await once(child, 'close')), output]).toEqual([0, null, 'waiting\n42\n']);
});

test.each(['process', 'thread'])('no wake-up is lost in a rally with another %s', async (kind) => {
  const location = kind === 'process' ? scratchDirectory() : new SharedArrayBuffer(4 << 20);
  const store = opened(location);
  if (typeof location === 'string') startProcess('echo', location);
  else startThread('echo', location);
  // Without the patrol, only the bell can end a wait.
  const timers = vi.spyOn(globalThis, 'setInterval').mockImplementation(() => setTimeout(() => {}, 0));
  onTestFinished(() => timers.mockRestore());
  for (const i of upTo(500)) {
    store.queue('jobs').push(i);
    expect(await store.queue('replies').popAsync()).toBe(i);
  }
});

test.each(['published', 'rang'])(
  'a waiter learns of a commit whose committer died once it %s',
  async (moment) => {
    const directory = scratchDirectory();
    const store = opened(directory);
    const popped = store.queue('jobs').popAsync();
    const child = startProcess('die in a commit', directory, moment);
    expect(await Promise.all([popped, once(child, 'exit')])).toEqual([7, [null, 'SIGKILL']]);
    expect(store.check().problems).toEqual([]);
  },
);

test('after a cold start the messages are there, and every lease has ended', async () => {
  const directory = scratchDirectory();
  const before = opened(directory, { durability: 'sync' });
  before.queue('jobs').pushMany([1, 2, 3]);
  expect(await before.queue('jobs').popAsync()).toBe(1);
  before.queue('jobs').lease(600_000);
  before.close();
  rmSync(join(directory, 'region'));
  // The same slot and identity as the holder had.
  expect(opened(directory).queue('jobs').popMany()).toEqual([2, 3]);
});

test('the job of a killed process or a terminated thread comes back at once', async () => {
  const directory = scratchDirectory();
  const queue = opened(directory).queue('jobs');
  queue.pushMany([1, 2]);
  const child = startProcess('hold a job', directory);
  await once(child, 'message');
  const thread = startThread('hold a job', directory);
  await once(thread, 'message');
  expect(queue.pop()).toBeUndefined();
  const waits = [queue.leaseAsync(600_000), queue.popAsync()];
  child.kill('SIGKILL');
  expect(await waits[0]).toMatchObject({ value: 1, attempts: 2 });
  await thread.terminate();
  expect(await waits[1]).toBe(2);
});

test('each job has exactly one result, although its consumers are killed', async () => {
  const directory = scratchDirectory();
  const store = opened(directory);
  const [jobs, results] = [store.queue('jobs'), store.table('results')];
  const pushed = 3000;
  jobs.pushMany(upTo(pushed));
  await Promise.all(
    upTo(4).map(async () => {
      const victim = startProcess('work', directory, '100');
      await once(victim, 'message');
      victim.kill('SIGKILL');
    }),
  );
  startProcess('work', directory, 'Infinity');
  await expect.poll(() => store.queues(), { timeout: 20_000 }).toMatchObject([{ count: 0, leased: 0 }]);
  expect([results.count(), new Set(results.values())]).toEqual([pushed, new Set([1])]);
  expect(store.check().problems).toEqual([]);
});

test.each(['at once', 'after a wait', 'while writes are refused'])(
  'a lease that is taken %s and not synced is given back',
  async (when) => {
    const store = opened(scratchDirectory(), { durability: 'sync' });
    const queue = store.queue('jobs');
    const { log } = store.handle.session;
    vi.spyOn(log, 'flush').mockImplementationOnce(async () => {
      if (when === 'while writes are refused')
        vi.spyOn(log, 'admit').mockImplementationOnce(() => {
          throw new TandemError('IO', 'ENOSPC');
        });
      throw new Error('EIO');
    });
    if (when !== 'after a wait') queue.push('job');
    const leasing = queue.leaseAsync(3_600_000);
    if (when === 'after a wait') queue.push('job');
    await expect(leasing).rejects.toEqual(code('NOT_SYNCED'));
    if (when !== 'while writes are refused') expect(queue.count()).toBe(1);
    expect(await queue.leaseAsync(1000, { timeout: 10_000 })).toMatchObject({ value: 'job', attempts: 2 });
  },
);
