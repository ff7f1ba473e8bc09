import { setTimeout as sleep, setImmediate as tick } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { failure } from '../support/errors';
import { gate } from '../support/gate';
import { memoryStore } from '../support/stores';

function setUp() {
  const store = memoryStore();
  const table = store.table<string | number, number>('t');
  const increment = (key: string | number, pause: () => unknown = tick) =>
    store.transactionAsync(async () => {
      const value = table.get(key) ?? 0;
      await pause();
      table.set(key, value + 1);
      return value;
    });
  const failAfter = (work: () => unknown) =>
    store.transactionAsync(async () => {
      await work();
      throw new Error('mine');
    });
  return { store, table, increment, failAfter, contents: () => Object.fromEntries(table) };
}

const times = <T>(length: number, make: (i: number) => T) => Array.from({ length }, (_, i) => make(i));

test('T1: a timer that writes during an await is no part of the transaction', async () => {
  const { table, failAfter, contents } = setUp();
  const timer = sleep(1).then(() => table.set('timer', Number(table.has('inside'))));
  await expect(failAfter(() => table.set('inside', 1) && timer)).rejects.toThrow('mine');
  expect(contents()).toEqual({ timer: 0 });
});

test('T2: a synchronous write to its key fails at once, and an async one waits', async () => {
  const { store, table, increment } = setUp();
  const held = gate();
  const holder = store.transactionAsync(() => table.set('a', 10) && held.passed);
  expect(() => table.set('a', 1)).toThrow(failure('CONFLICT', /this thread/));
  const waiter = increment('a');
  await expect.poll(() => store.stats().conflicts).toBeGreaterThan(1);
  held.open();
  await Promise.all([holder, waiter]);
  expect(table.get('a')).toBe(11);
});

test('times out on a holder that never ends', async () => {
  const { store, table } = setUp();
  using holder = store.begin();
  holder.table('t').set('a', 1);
  const waiter = store.transactionAsync(async () => table.set('a', 2), { timeout: 20 });
  await expect(waiter).rejects.toThrow(failure('TIMEOUT', /20 ms .* holds a key/));
});

test('10,000 at once on their own keys', async () => {
  const { store, table, increment } = setUp();
  await Promise.all(times(10_000, (i) => increment(i)));
  expect([table.count(), store.stats().conflicts]).toEqual([10_000, 0]);
});

test('10,000 at once on one key, with an await between read and write', async () => {
  const { increment } = setUp();
  const seen = await Promise.all(times(10_000, () => increment('a')));
  expect(seen.sort((a, b) => a - b)).toEqual(times(10_000, (i) => i));
});

test('many that take two keys in opposite orders, and hold them over an await', async () => {
  const { store, table, contents } = setUp();
  const add = async (keys: string) => {
    for (const key of keys) await tick(table.set(key, (table.get(key) ?? 0) + 1));
  };
  await Promise.all(times(500, (i) => store.transactionAsync(() => add(i % 2 ? 'ab' : 'ba'))));
  expect(contents()).toEqual({ a: 500, b: 500 });
});

test('a long one is not starved by short ones of its thread', async () => {
  const { table, increment } = setUp();
  let done = false;
  let commits = 0;
  const rivals = times(4, async () => {
    for (; !done; commits++) await increment('a');
  });
  await increment('a', () => sleep(20)).finally(() => {
    done = true;
  });
  await Promise.all(rivals);
  expect(table.get('a')).toBe(commits + 1);
});

test('those beyond the free slots wait, even with no timeout to spare', async () => {
  const { store, table } = setUp();
  const work = (i: number) => store.transactionAsync(() => sleep(200, table.set(i, i)), { timeout: 0 });
  await Promise.all(times(300, work));
  expect(table.count()).toBe(300);
});

test('nested ones are savepoints, also when started together', async () => {
  const { store, table, increment, failAfter, contents } = setUp();
  await store.transactionAsync(async () => {
    const failing = () => failAfter(() => table.set('undone', 1) && increment('a'));
    const results = await Promise.allSettled([increment('a'), failing(), increment('a')]);
    expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    store.transaction(() => table.set('sync', 1));
  });
  expect(contents()).toEqual({ a: 2, sync: 1 });
});

test('a nested one that fails while the outer one writes takes both back', async () => {
  const { store, table, failAfter, contents } = setUp();
  const outer = store.transactionAsync(async () => {
    const inner = failAfter(tick);
    table.set('outer', 1);
    await inner.catch(() => {});
  });
  await expect(outer).rejects.toThrow(failure('ABORTED', /nested/));
  expect(contents()).toEqual({});
});

test('work that it leaves running stands alone after a commit, and is refused after a rollback', async () => {
  const { store, table, failAfter, contents } = setUp();
  const ended = gate();
  const late: Promise<unknown>[] = [];
  const leave = (key: string) => late.push(ended.passed.then(() => table.set(key, 1)));
  await store.transactionAsync(() => leave('kept'));
  await expect(failAfter(() => leave('undone'))).rejects.toThrow('mine');
  ended.open();
  await expect(late[1]).rejects.toThrow(failure('ABORTED'));
  expect(contents()).toEqual({ kept: 1 });
});

test('readOnly holds across awaits', async () => {
  const { store, increment } = setUp();
  const reader = store.transactionAsync(() => increment('a'), { readOnly: true });
  await expect(reader).rejects.toThrow(failure('READ_ONLY'));
});

test('is refused inside a synchronous transaction', async () => {
  const { store, increment } = setUp();
  const [inner] = store.transaction(() => [increment('a')]);
  await expect(inner).rejects.toThrow(failure('INVALID_ARGUMENT', /inside transaction/));
});
