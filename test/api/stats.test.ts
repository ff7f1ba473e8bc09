import type { ChildProcess } from 'node:child_process';
import { setImmediate as tick } from 'node:timers/promises';
import type { Worker } from 'node:worker_threads';
import { expect, test, vi } from 'vitest';
import { SETTINGS, share } from '../situations/settings';
import { failure } from '../support/errors';
import { memoryStore } from '../support/stores';

test('memory is shown by kind, and adds up', async () => {
  const store = memoryStore();
  const table = store.table('t');
  const before = store.stats();
  for (let key = 0; key < 1000; key++) table.set(key, 'v'.repeat(1000));
  const { memory, usedBytes, regionBytes, commits } = store.stats();
  expect(commits - before.commits).toBe(1000);
  expect(memory.values).toBeGreaterThan(1_000_000);
  expect(memory.values).toBeLessThan(1_300_000);
  for (const kind of ['keys', 'skipLists', 'hashIndexes'] as const)
    expect(memory[kind]).toBeGreaterThan(before.memory[kind]);
  expect(Object.values(memory).reduce((a, b) => a + b)).toBe(regionBytes);
  expect(usedBytes).toBe(regionBytes - memory.free);
  table.clear();
  await expect.poll(() => store.stats().usedBytes).toBeLessThan(before.usedBytes + 10_000);
});

test('open transactions are shown with their age, oldest first', async () => {
  const store = memoryStore();
  using older = store.begin();
  older.table('t').set(1, 1).set(2, 2);
  await expect.poll(() => store.stats().transactions[0].age).toBeGreaterThan(20);
  using _younger = store.begin();
  expect(store.stats().transactions).toMatchObject([{ writes: 2, pid: process.pid }, { writes: 0 }]);
});

test.each(SETTINGS)(
  'another participant is shown, and its recovery is announced once: %s',
  async (setting) => {
    const { store, table, join } = share(setting);
    const [listener, removed] = [vi.fn(), vi.fn()];
    store.on('recovery', listener).on('recovery', removed).off('recovery', removed);
    const peer = await join();
    const { pid = process.pid, threadId = 0 } = peer.host as ChildProcess & Worker;
    await peer.call('hold');
    expect(store.stats()).toMatchObject({
      participants: 2,
      attached: [{ pid: process.pid }, { pid, threadId }],
      transactions: [{ pid, threadId, writes: 2 }],
      oldestReader: { pid, threadId },
      recoveries: 0,
    });
    await peer.kill();
    table.set('a', 5);
    await tick();
    expect(listener.mock.calls).toMatchObject([[{ pid, threadId, phase: 'writing' }]]);
    expect(removed).not.toHaveBeenCalled();
    expect(store.stats()).toMatchObject({ participants: 1, transactions: [], recoveries: 1 });
  },
);

test('a listener is no part of the transaction that found the dead one', async () => {
  const { store, table, join } = share('processes');
  store.on('recovery', () => table.set('noted', 1));
  await (await join()).kill();
  const work = async () => {
    await tick(store.stats());
    throw new Error('mine');
  };
  await expect(store.transactionAsync(work)).rejects.toThrow('mine');
  expect(table.get('noted')).toBe(1);
});

test('an unknown event is refused', () => {
  expect(() => memoryStore().on('close' as never, () => {})).toThrow(failure('INVALID_ARGUMENT', /close/));
});
