import { expect, test } from 'vitest';
import { takeFreeSlot } from '../../src/region/slots';
import { locationFor, share, start } from '../situations/settings';
import { failure } from '../support/errors';
import { memoryStore } from '../support/stores';

const MIB = 1 << 20;

test.each(['ordered', 'string', 'binary'] as const)('K5: %s keys take 4,096 bytes and no more', (keys) => {
  const table = memoryStore().table('t', { keys });
  const asKey = (text: string) => (keys === 'binary' ? Buffer.from(text) : text);
  const longest = Array.from({ length: 200 }, (_, i) => asKey('é'.repeat(2046) + (1000 + i)));
  for (const key of longest) table.set(key, 1);
  const tooLong = asKey(`${'é'.repeat(2048)}x`);
  expect(() => table.set(tooLong, 1)).toThrow(failure('INVALID_ARGUMENT', /4097 bytes.*4096/));
  expect([...table.keys()].map(String)).toEqual(longest.map(String));
  expect(table.count({ gt: longest[0], lte: longest[9] })).toBe(9);
});

test.each(['threads on a buffer', 'processes'] as const)(
  'K5: values take 64 MiB and no more: %s',
  (setting) => {
    const { store } = share(setting, setting === 'processes' ? undefined : new SharedArrayBuffer(96 * MIB));
    const table = store.table('large');
    const largest = Buffer.alloc(64 * MIB, 'abcdefg');
    expect(largest.equals(table.set('k', largest).get('k') as Buffer)).toBe(true);
    const refusal = failure('INVALID_ARGUMENT', /67108865 bytes.*67108864/);
    expect(() => table.set('k', `${'é'.repeat(32 * MIB)}x`)).toThrow(refusal);
  },
);

test('a store takes 4,096 tables, and one transaction can write to all', () => {
  const store = memoryStore(128 * MIB);
  const tables = Array.from({ length: 4096 }, (_, i) => store.table(`t${i}`));
  expect(() => store.table('more')).toThrow(failure('LIMIT', /4096 tables/));
  store.transaction(() => tables.map((table) => table.set('name', table.name)));
  expect(tables.every((table) => table.get('name') === table.name && table.count() === 1)).toBe(true);
  store.dropTable('t0');
  store.table('more');
  expect(store.tables()).toHaveLength(4096);
});

test.each(['threads on a buffer', 'threads on a directory'] as const)(
  'D4: a store takes 320 participants, and names the limit to the next: %s',
  async (setting) => {
    const { store, table, join } = share(setting);
    // Slots in this thread's name stand for all but the last, which is a real thread.
    for (let i = 0; i < 318; i++) takeFreeSlot(store.handle.session.region, false);
    const last = await join();
    await last.call('hold');
    expect(store.stats().participants).toBe(320);
    await expect(join()).rejects.toThrow(failure('LIMIT', /320 living participants/));
    await last.kill();
    await (await join()).call('transfer');
    expect(table.get('a')).toBe(1);
  },
);

test('a thread takes 192 open transactions', () => {
  const store = memoryStore();
  const all = Array.from({ length: 192 }, () => store.begin());
  expect(() => store.begin()).toThrow(failure('LIMIT', /192 transactions/));
  all.pop()?.rollback();
  store.table('t');
  for (const [i, transaction] of all.entries()) transaction.table('t').set(i, i);
  for (const transaction of all) transaction.commit();
  expect(store.table('t').count()).toBe(191);
});

test('a transaction takes a million writes', async () => {
  // The test runner's module loader makes the engine several times slower than the bundled peer.
  const peer = start('processes');
  await peer.call('open', locationFor('processes'));
  expect(await peer.call('writeAtOnce', 1e6)).toEqual({ counts: [1e6, 1e6], last: 999_999, problems: [] });
});

test('a region works past 2 GiB', () => {
  const store = memoryStore(2200 * MIB);
  const ballast = store.table('ballast', { values: 'binary' });
  const value = Buffer.alloc(16 * MIB - 1024, 1);
  for (let key = 0; key < 129; key++) ballast.set(key, value);
  const table = store.table('beyond');
  const entries = Array.from({ length: 6000 }, (_, i) => [
    `é${10_000 + i}`.repeat(20),
    [{ i }, 'é'.repeat(i % 500), Buffer.alloc(i % 500, i), i / 7][i % 4],
  ]);
  for (const [key, item] of entries) table.set(key as string, item);
  expect(store.stats().usedBytes).toBeGreaterThan(2 ** 31);
  expect(JSON.stringify([...table])).toBe(JSON.stringify(entries));
  expect(value.equals(ballast.get(128) as Buffer)).toBe(true);
});
