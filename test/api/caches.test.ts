import { rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { open, type Store, type Table } from '../../src';
import { cachesOf } from '../../src/api/cache/caches';
import { Table as Root } from '../../src/table/versions';
import { failure } from '../support/errors';
import { startThread } from '../support/peers';
import { directoryStore, memoryStore } from '../support/stores';

/** What is stored, whether it has expired or not. */
function held<K, V>({ core, handle }: Table<K, V>) {
  const root = core.rootAt(handle.session.region.published());
  return { entries: core.memory.get(root, Root.Count), bytes: core.memory.getNumber(root, Root.Bytes) };
}

/** Moves the clock on without running timers. */
function pass(milliseconds: number) {
  vi.setSystemTime(Date.now() + milliseconds);
}

function fill(store: Store, table: Table, count: number) {
  store.transaction(() => {
    for (let n = 0; n < count; n++) table.set(n, 'v'.repeat(200));
  });
}

beforeEach(() => void vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] }));
afterEach(() => void vi.useRealTimers());

describe('expiry', () => {
  test('agrees with a model of keys and times', () => {
    const ttl = fc.constantFrom(undefined, 1, 30, 100, Infinity);
    const action = fc.constantFrom(
      'set',
      'set',
      'set',
      'expire',
      'delete',
      'pass',
      'timers',
      'undone',
      'clear',
    );
    const steps = fc.array(fc.tuple(action, fc.nat(5), ttl, fc.boolean()), { maxLength: 60, size: 'max' });
    const store = memoryStore();
    const property = fc.property(steps, (sequence) => {
      store.dropTable('t');
      const table = store.table<number, number>('t', { ttl: 60, maxBytes: 1e6 });
      const model = new Map<number, { value: number; expiry: number }>();
      const compare = () => {
        for (const [key, { expiry }] of model) if (expiry <= Date.now()) model.delete(key);
        const entries = [...model].sort(([a], [b]) => a - b).map(([key, { value }]) => [key, value]);
        expect([[...table], table.count()]).toEqual([entries, entries.length]);
      };
      for (const [value, [action, key, ttl, inTransaction]] of sequence.entries()) {
        const old = model.get(key);
        const run = () => {
          expect([table.get(key), table.has(key)]).toEqual([old?.value, old !== undefined]);
          expect(table.ttl(key)).toBe(old && old.expiry - Date.now());
          if (action === 'set') {
            table.set(key, value, { ttl });
            model.set(key, { value, expiry: Date.now() + (ttl ?? 60) });
          } else if (action === 'expire') {
            expect(table.expire(key, ttl ?? 7)).toBe(old !== undefined);
            if (old) old.expiry = Date.now() + (ttl ?? 7);
          } else if (action === 'delete') expect(table.delete(key)).toBe(model.delete(key));
          else if (action === 'clear') [table.clear(), model.clear()];
          compare();
        };
        if (action === 'pass') pass(key * 10);
        else if (action === 'timers') vi.advanceTimersByTime(key * 20);
        else if (action === 'undone') {
          const transaction = store.begin();
          transaction.table('t').set(key, -1, { ttl });
          vi.advanceTimersByTime(60);
          transaction.rollback();
        } else if (inTransaction) store.transaction(run);
        else run();
        compare();
      }
      vi.advanceTimersByTime(1000);
      compare();
      expect(held(table).entries).toBe(model.size);
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test('time stands still within a transaction', () => {
    const store = memoryStore();
    const table = store.table('t', { ttl: 10 }).set('a', 1);
    store.transaction(() => {
      pass(20);
      expect([table.get('a'), table.count(), [...table.keys()]]).toEqual([1, 1, ['a']]);
    });
    expect([table.delete('a'), held(table).entries]).toEqual([false, 0]);
  });

  test('operations that change a value keep its expiry, and start anew once it has passed', () => {
    const table = memoryStore().table('t', { ttl: 100 });
    table.increment('hits', 1, { ttl: 50 });
    pass(20);
    table.update('hits', (hits) => Number(hits) + 1);
    table.rename('hits', 'moved');
    expect([table.increment('moved'), table.ttl('moved')]).toEqual([3, 30]);
    pass(30);
    expect([table.first(), table.increment('moved'), table.ttl('moved')]).toEqual([undefined, 1, 100]);
  });

  test('the change feed decodes values, and shows expiry as a delete', async () => {
    const store = directoryStore();
    const table = store.table('t', { ttl: 100, compressAbove: 0 });
    const feed = store.changes();
    table.set('a', 'value');
    vi.advanceTimersByTime(200);
    vi.useRealTimers();
    const commits = [(await feed.next()).value, (await feed.next()).value];
    await feed.return?.();
    expect(commits.map(({ changes }) => changes)).toMatchObject([
      [{ table: 't', key: 'a', value: 'value' }],
      [{ table: 't', key: 'a', type: 'delete' }],
    ]);
  });

  test('memory comes back unasked, and no timer outlives the last cache table', () => {
    const store = memoryStore();
    const table = store.table('t', { ttl: 100 });
    fill(store, table, 3000);
    expect(store.stats().memory.values).toBeGreaterThan(600_000);
    vi.advanceTimersByTime(2000);
    expect(held(table).entries).toBe(0);
    expect(store.stats().memory.values).toBeLessThan(5000);
    expect(store.tables()).toEqual(['t']);
    store.dropTable('t');
    vi.advanceTimersByTime(20_000);
    expect(vi.getTimerCount()).toBe(0);
  });

  test('a writer that never yields to timers deletes expired keys itself', () => {
    const table = memoryStore().table('t', { ttl: 10 });
    for (let n = 0; n < 500; n++, pass(1)) table.set(n, n);
    expect(held(table).entries).toBeLessThanOrEqual(11);
  });

  test('another handle takes over from one that has closed, unless it is read-only', () => {
    const store = memoryStore();
    const table = store.table('t', { ttl: 100 });
    const reader = open(store.buffer, { readOnly: true });
    const writer = open(store.buffer);
    writer.table('t').set('a', 1);
    writer.close();
    vi.advanceTimersByTime(11_000);
    expect(held(table).entries).toBe(0);
    table.set('b', 2);
    store.close();
    vi.advanceTimersByTime(60_000);
    expect([reader.table('t').count(), held(reader.table('t')).entries]).toEqual([0, 1]);
    reader.close();
  });

  test('the timer of an idle store sleeps until the next commit', async () => {
    const store = memoryStore();
    const table = store.table('t', { ttl: 100 });
    vi.advanceTimersByTime(25_000);
    const idleSince = Date.now();
    vi.advanceTimersToNextTimer();
    expect(Date.now() - idleSince).toBeGreaterThan(3_000_000);
    const writer = open(store.buffer);
    writer.table('t').set('a', 1);
    writer.close();
    // Until the wake arrives, the clock stands still.
    const asked = vi.spyOn(cachesOf(store.handle), 'setFor');
    while (asked.mock.calls.length === 0) await new Promise(setImmediate);
    vi.advanceTimersByTime(11_000);
    expect(held(table).entries).toBe(0);
  });

  test('expiries and bytes survive a cold start, and expired keys go though nobody opens their table', () => {
    const store = directoryStore();
    const table = store.table('t', { ttl: 100, maxBytes: 1e6 });
    table.set('brief', 'x').set('lasting', 'y', { ttl: 5000 });
    const { bytes } = held(table);
    store.close();
    rmSync(join(store.directory, 'region'));
    const reader = open(store.directory, { readOnly: true });
    expect(held(reader.table('t'))).toEqual({ entries: 2, bytes });
    const reopened = open(store.directory);
    vi.advanceTimersByTime(1000);
    expect([held(reader.table('t')).entries, reader.table('t').ttl('lasting')]).toEqual([1, 4000]);
    reopened.close();
    reader.close();
  });
});

describe('eviction', () => {
  test('a small table evicts exactly the least recently used key', () => {
    const table = memoryStore().table('t', { maxEntries: 3 });
    table.set('a', 1).set('b', 2).set('c', 3);
    for (const key of ['b', 'a', 'c', 'b']) table.get(key);
    expect([...table.set('d', 4).keys()]).toEqual(['b', 'c', 'd']);
    expect([...table.set('c', 5).set('e', 6).keys()]).toEqual(['c', 'd', 'e']);
  });

  test('an expired key goes before one in use', () => {
    const table = memoryStore().table('t', { maxEntries: 2 });
    table.set('old', 1).set('brief', 2, { ttl: 5 });
    pass(5);
    expect([...table.set('new', 3).keys()]).toEqual(['new', 'old']);
  });

  test('maxBytes counts keys and values, also as they grow, and refuses what could never fit', () => {
    const store = memoryStore();
    const table = store.table('t', { keys: 'string', values: 'string', maxBytes: 100 });
    table.set('a', 'x'.repeat(10)).set('b', 'x'.repeat(10));
    expect(held(table)).toEqual({ entries: 2, bytes: 54 });
    table.set('b', 'x'.repeat(83));
    expect(held(table)).toEqual({ entries: 1, bytes: 100 });
    expect(() => table.set('b', 'x'.repeat(84))).toThrow(failure('INVALID_ARGUMENT', /101 bytes.*100/));
    expect(table.get('b')).toHaveLength(83);
    const root = table.core.rootAt(store.stats().commits);
    table.core.memory.setNumber(root, Root.Bytes, 99);
    expect(store.check().problems).toMatchObject([{ message: expect.stringMatching(/bytes in table "t"/) }]);
    table.core.memory.setNumber(root, Root.Bytes, 100);
  });

  test('transactions of every kind are trimmed once they commit, and their inserts do not conflict', async () => {
    const store = memoryStore();
    const table = store.table('t', { maxEntries: 50, ttl: 1e6 });
    fill(store, table, 1000);
    expect(table.count()).toBe(50);
    await store.transactionAsync(async () => table.set('async', 1));
    expect(table.count()).toBe(50);
    const transactions = [store.begin(), store.begin()];
    for (const [n, transaction] of transactions.entries()) transaction.table('t').set(`manual ${n}`, n);
    for (const transaction of transactions) transaction.commit();
    expect([table.count(), table.get('manual 0'), store.stats().conflicts]).toEqual([50, 0, 0]);
  });

  test('a key that an open transaction holds is not waited for', () => {
    const store = memoryStore();
    const table = store.table('t', { maxEntries: 2 }).set('a', 1).set('b', 2);
    const holder = store.begin();
    holder.table('t').set('a', 3);
    table.set('c', 4);
    holder.commit();
    expect([...table.keys()]).toEqual(['a', 'c']);
  });

  test.each([{ maxEntries: 100 }, { maxBytes: 5000 }])('%o holds after concurrent writers', async (limit) => {
    const store = memoryStore();
    const table = store.table('cache', limit);
    const writers = ['a', 'b', 'c'].map((name) =>
      startThread('test/api/caches.worker.ts').call('insert', store.buffer, name),
    );
    await Promise.all(writers);
    const used = limit.maxEntries ? held(table).entries / 100 : held(table).bytes / 5000;
    expect(used).toBeLessThanOrEqual(1);
    expect(used).toBeGreaterThan(0.8);
  });

  test.each([
    [0.7, 2000],
    [0.99, 100],
    [0.99, 1000],
    [1.2, 300],
  ])('the hit rate is within 2 points of exact LRU: Zipf %d, %d entries', (skew, maxEntries) => {
    let state = 1;
    const random = () => {
      state = (state * 48271) % 2147483647;
      return state / 2147483647;
    };
    // The store's hash seed comes from Math.random.
    const seeding = vi.spyOn(Math, 'random').mockImplementation(random);
    const table = memoryStore().table<number, number>('t', { maxEntries });
    seeding.mockRestore();
    let total = 0;
    const bounds = Array.from({ length: 20_000 }, (_, rank) => (total += (rank + 1) ** -skew));
    const exact = new Set<number>();
    const requests = 40_000;
    let [hits, exactHits] = [0, 0];
    for (let n = 0; n < requests; n++) {
      const point = random() * total;
      let key = 0;
      for (let step = 1 << 14; step > 0; step >>= 1) if (bounds[key + step - 1] < point) key += step;
      if (table.get(key) !== undefined) hits++;
      else table.set(key, n);
      if (exact.delete(key)) exactHits++;
      if (exact.add(key).size > maxEntries) exact.delete(exact.values().next().value as number);
    }
    if (process.env.SHOW_HIT_RATES) console.log(skew, maxEntries, hits / requests, exactHits / requests);
    expect(table.count()).toBe(maxEntries);
    expect(Math.abs(hits - exactHits) / requests).toBeLessThan(0.02);
  });
});

test('bad options are refused, and the stored ones are kept', () => {
  const store = memoryStore();
  const table = store.table('t', { ttl: Infinity });
  expect([store.table('t', { ttl: Infinity }).options.ttl, table.set('a', 1).ttl('a')]).toEqual([
    Infinity,
    Infinity,
  ]);
  const plain = store.table('plain').set('a', 1);
  for (const [call, message] of [
    [() => plain.set('a', 2, { ttl: 5 }), /not a cache table.*option ttl/],
    [() => plain.expire('a', 5), /not a cache table/],
    [() => store.table('t', { ttl: 5 }), /created with ttl: Infinity/],
    [() => store.table('u', { maxEntries: 0 }), /"maxEntries" is 0/],
    [() => store.table('u', { maxBytes: 1.5 }), /"maxBytes" is 1.5/],
    [() => table.set('a', 2, { ttl: 0 }), /"ttl" is 0/],
    [() => table.set('a', 2, { tll: 1 } as never), /Unknown write option "tll"/],
    [() => table.expire('a', Number.NaN), /ttl is NaN/],
  ] as const)
    expect(call).toThrow(failure('INVALID_ARGUMENT', message));
  expect([plain.get('a'), plain.ttl('a'), table.get('a')]).toEqual([1, Infinity, 1]);
});

test('a cache table can be created, emptied and dropped within a transaction', () => {
  const store = memoryStore();
  store.transaction(() => {
    store.table('t', { ttl: 5 }).set('a', 1).clear();
    store.table('t').set('b', 2);
    store.dropTable('t');
    store.table('t', { maxEntries: 9 }).set('a', 3).set('b', 4);
  });
  vi.advanceTimersByTime(1000);
  expect([store.table('t').count(), [...store.table('t').values()]]).toEqual([2, [3, 4]]);
});
