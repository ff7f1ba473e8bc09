import { describe, expect, test } from 'vitest';
import { open, type Store, type Table } from '../../src';
import { failure } from '../support/errors';
import { startProcess } from '../support/peers';
import { scratchDirectory } from '../support/scratch';
import { memoryStore } from '../support/stores';
import { containerOrSkip, PROGRAM, SETTINGS, share } from './settings';

const MIB = 1 << 20;

/** Writes pairs of keys until the store is full, and returns how many keys it took. */
function fill(store: Store, table: Table, size: number): number {
  const value = Buffer.alloc(size);
  let key = 0;
  expect(() => {
    for (; ; key += 2) store.transaction(() => table.set(key, value).set(key + 1, value));
  }).toThrow(failure('FULL', /\d/));
  expect([table.count(), table.has(key), value.equals(table.get(key - 1) as Buffer)]).toEqual([
    key,
    false,
    true,
  ]);
  return key;
}

describe('S1', () => {
  test.each(['delete', 'clear', 'drop'])(
    'in a full store %s works, and frees space for other sizes',
    (how) => {
      const store = memoryStore(4 * MIB);
      const counts = [300, 50_000, 2000, 300].map((size) => {
        const table = store.table('t');
        const count = fill(store, table, size);
        if (how === 'delete') for (let key = 0; key < count; key++) table.delete(key);
        else if (how === 'clear') table.clear();
        else store.dropTable('t');
        expect(count * size).toBeGreaterThan(1.3 * MIB);
        return count;
      });
      expect(counts[3]).toBeGreaterThan(0.95 * counts[0]);
    },
  );

  test('an async and a manual transaction are rolled back when the store is full', async () => {
    const store = memoryStore(2 * MIB);
    const write = (table: Table) => table.set('small', 1).set('large', Buffer.alloc(3 * MIB));
    await expect(store.transactionAsync(() => write(store.table('t')))).rejects.toThrow(failure('FULL'));
    const manual = store.begin();
    expect(() => write(manual.table('t'))).toThrow(failure('FULL'));
    expect(() => manual.commit()).toThrow(failure('FULL'));
    expect(store.table('t').count()).toBe(0);
  });

  test('a manual transaction that found the store full of garbage succeeds when begun again', () => {
    const store = memoryStore(4 * MIB);
    fill(store, store.table('t'), 300);
    store.table('t').clear();
    const attempt = () => {
      const manual = store.begin();
      manual.table('t').set('large', Buffer.alloc(MIB));
      manual.commit();
    };
    expect(attempt).toThrow(failure('FULL'));
    attempt();
    expect(store.table('t').count()).toBe(1);
  });

  test('a full store takes more when it is opened with a larger maxSize', () => {
    const directory = scratchDirectory();
    const small = open(directory, { maxSize: 2 * MIB });
    const count = fill(small, small.table('t'), 1000);
    small.close();
    const large = share('processes', directory, { maxSize: 8 * MIB }).store;
    expect(large.table('t').count()).toBe(count);
    expect(fill(large, large.table('more'), 1000)).toBeGreaterThan(2 * count);
  });

  test('a full disk is an error, and the store goes on when there is room', async (context) => {
    const directory = scratchDirectory();
    const mount = ['sh', '-c', 'mount -t tmpfs -o size=16m tmpfs "$0" && exec "$@"', directory];
    const peer = startProcess(PROGRAM, [...containerOrSkip(context), ...mount]);
    type Filling = { code: string; written: number; count: number };
    const { full, later, problems } = await peer.call<{ full: Filling; later: Filling; problems: [] }>(
      'fillDisk',
      directory,
    );
    expect(full).toMatchObject({ code: expect.stringMatching(/^(FULL|IO)$/), count: full.written });
    expect(later.count).toBeGreaterThan(full.count + 50);
    expect(problems).toEqual([]);
  });
});

test.each(['finished', 'left by break', 'left by a throw', 'dropped'])(
  'S2: an iterator holds old values until it is %s',
  async (fate) => {
    const store = memoryStore(16 * MIB);
    const table = store.table<number, Buffer>('t');
    const overwrite = (round: number) => {
      for (let key = 0; key < 100; key++) table.set(key, Buffer.alloc(1000, round));
    };
    overwrite(0);
    const { usedBytes } = store.stats();
    (() => {
      const iterator = table.values();
      iterator.next();
      for (let round = 1; round <= 30; round++) overwrite(round);
      expect(store.stats().oldestReader).toMatchObject({ pid: process.pid, commitsBehind: 3000 });
      expect(store.stats().usedBytes).toBeGreaterThan(usedBytes + 100_000);
      if (fate === 'finished') expect(Array.from(iterator, (value) => value[0])).toEqual(Array(99).fill(0));
      if (fate === 'left by break') for (const _ of iterator) break;
      if (fate === 'left by a throw') expect(() => Array.from(iterator, () => JSON.parse('?'))).toThrow();
    })();
    if (fate === 'dropped') await expect.poll(() => gc?.() ?? store.stats().oldestReader).toBeUndefined();
    expect(store.stats().oldestReader).toBeUndefined();
    await expect.poll(() => store.stats().usedBytes).toBeLessThan(usedBytes + 100_000);
  },
);

test('S3: the region levels off under readers that always overlap', () => {
  const { store, table } = share('processes');
  let reader = table.values();
  const sizes = Array.from({ length: 80 }, (_, round) => {
    const next = table.values();
    next.next();
    reader.return?.();
    reader = next;
    for (let key = 0; key < 1000; key++) table.set(key, round);
    return store.stats().regionBytes;
  });
  expect(sizes.at(-1)).toBe(sizes[10]);
});

test.each(SETTINGS)(
  'S4: memory levels off when one only inserts and one only deletes: %s',
  async (setting) => {
    const { store, table, joinMany } = share(setting);
    const [inserter, deleter] = await joinMany(2);
    const { regionBytes } = store.stats();
    for (let from = 0; from < 100_000; from += 4000)
      await Promise.all([
        inserter.call('insert', from, from + 4000),
        deleter.call('remove', from, from + 4000),
      ]);
    expect(table.count()).toBe(0);
    // Without reuse, the keys, values and tombstones would take over 8 MiB.
    expect(store.stats().regionBytes).toBeLessThanOrEqual(regionBytes + 2 * MIB);
  },
);
