// The anomalies of the Hermitage suite. A writer that meets another fails at once here, where a locking
// database would make it wait.

import { describe, expect, test } from 'vitest';
import { failure } from '../support/errors';
import { memoryStore } from '../support/stores';

const CONFLICT = failure('CONFLICT');

describe.each(['serializable', 'snapshot'] as const)('%s', (isolation) => {
  function setUp() {
    const store = memoryStore();
    const table = store.table<number, number>('test').set(1, 10).set(2, 20);
    const begin = () => {
      const transaction = store.begin({ isolation });
      const rows = transaction.table<number, number>('test');
      return Object.assign(rows, {
        commit: () => transaction.commit(),
        rollback: () => transaction.rollback(),
        where: (test: (value: number) => boolean) => [...rows.values()].filter(test),
      });
    };
    return { store, table, begin, t1: begin(), t2: begin(), committed: () => [...table.values()] };
  }

  /** Serializable refuses the commit that would complete the anomaly. Snapshot lets it through. */
  function expectSkew(last: { commit(): void }, read: () => unknown, refused: unknown, allowed: unknown) {
    if (isolation === 'serializable') expect(() => last.commit()).toThrow(CONFLICT);
    else last.commit();
    expect(read()).toEqual(isolation === 'serializable' ? refused : allowed);
  }

  test('prevents G0, write cycles', () => {
    const { t1, t2, committed } = setUp();
    t1.set(1, 11);
    t2.set(2, 22);
    expect(() => t2.set(1, 12)).toThrow(CONFLICT);
    t1.set(2, 21).commit();
    expect(() => t2.commit()).toThrow(CONFLICT);
    expect(committed()).toEqual([11, 21]);
  });

  test('prevents G1a, aborted reads', () => {
    const { t1, t2, committed } = setUp();
    t1.set(1, 101);
    expect([t2.get(1), committed()]).toEqual([10, [10, 20]]);
    t1.rollback();
    expect([t2.get(1), committed()]).toEqual([10, [10, 20]]);
  });

  test('prevents G1b, intermediate reads', () => {
    const { t1, t2, committed } = setUp();
    t1.set(1, 101);
    expect(t2.get(1)).toBe(10);
    t1.set(1, 11).commit();
    expect([t2.get(1), committed()]).toEqual([10, [11, 20]]);
  });

  test('prevents G1c, circular information flow', () => {
    const { t1, t2 } = setUp();
    t1.set(1, 11);
    t2.set(2, 22);
    expect([t1.get(2), t2.get(1)]).toEqual([20, 10]);
  });

  test('prevents OTV, an observed transaction that vanishes', () => {
    const { t1, begin } = setUp();
    t1.set(1, 11).set(2, 19).commit();
    const [t2, t3] = [begin(), begin()];
    t2.set(1, 12);
    expect(t3.get(1)).toBe(11);
    t2.set(2, 18);
    expect(t3.get(2)).toBe(19);
    t2.commit();
    expect([t3.get(2), t3.get(1)]).toEqual([19, 11]);
  });

  test('prevents PMP, a predicate with many preceders', () => {
    const { t1, t2 } = setUp();
    expect(t1.where((value) => value === 30)).toEqual([]);
    t2.set(3, 30).commit();
    expect([t1.where((value) => value % 3 === 0), t1.count()]).toEqual([[], 2]);
  });

  test('prevents PMP with a write predicate', () => {
    const { t1, t2, committed } = setUp();
    for (const [key, value] of t1) t1.set(key, value + 10);
    t1.commit();
    expect(t2.get(2)).toBe(20);
    expect(() => t2.delete(2)).toThrow(CONFLICT);
    expect(committed()).toEqual([20, 30]);
  });

  test('prevents P4, lost updates', () => {
    const { t1, t2, committed } = setUp();
    expect([t1.get(1), t2.get(1)]).toEqual([10, 10]);
    t1.set(1, 11).commit();
    expect(() => t2.set(1, 15)).toThrow(CONFLICT);
    expect(committed()).toEqual([11, 20]);
  });

  test('prevents G-single, read skew', () => {
    const { t1, t2 } = setUp();
    expect(t1.get(1)).toBe(10);
    t2.set(1, 12).set(2, 18).commit();
    expect([t1.get(2), t1.where((value) => value % 3 === 0)]).toEqual([20, []]);
    expect(() => t1.delete(2)).toThrow(CONFLICT);
  });

  const verb = isolation === 'serializable' ? 'prevents' : 'allows';

  test(`${verb} G2-item, write skew`, () => {
    const { t1, t2, committed } = setUp();
    expect([t1.get(1), t1.get(2), t2.get(1), t2.get(2)]).toEqual([10, 20, 10, 20]);
    t1.set(1, 11);
    t2.set(2, 21);
    t1.commit();
    expectSkew(t2, committed, [11, 20], [11, 21]);
  });

  type Rows = ReturnType<typeof setUp>['t1'];
  test.each<[string, (rows: Rows) => unknown]>([
    ['a scan', (rows) => rows.where((value) => value % 3 === 0)],
    ['an empty range', (rows) => [...rows.range({ gt: 2 })]],
    ['the last key', (rows) => [...rows.keys({ reverse: true, limit: 1 })]],
    ['an absent key', (rows) => rows.has(3)],
    ['a delete that found nothing', (rows) => rows.delete(3)],
    ['the count', (rows) => rows.count()],
    ['the count of a range', (rows) => rows.count({ gte: 2 })],
  ])(`${verb} G2, an anti-dependency cycle, through %s`, (_, read) => {
    const { t1, t2, committed } = setUp();
    t1.has(4);
    read(t2);
    t1.set(3, 30);
    t2.set(4, 42);
    t1.commit();
    expectSkew(t2, committed, [10, 20, 30], [10, 20, 30, 42]);
  });

  test(`${verb} G2 with two edges and a reader`, () => {
    const { t1, t2, begin, committed } = setUp();
    expect([...t1.values()]).toEqual([10, 20]);
    t2.set(2, 25).commit();
    expect([...begin().values()]).toEqual([10, 25]);
    expectSkew(t1.set(1, 0), committed, [10, 25], [0, 25]);
  });

  test('commits beside changes to what it did not read', () => {
    const { t1, t2, committed } = setUp();
    expect([...t1.keys({ limit: 1 })]).toEqual([1]);
    t2.set(3, 30).commit();
    t1.set(1, 11).commit();
    expect(committed()).toEqual([11, 20, 30]);
  });

  test('never commits into a table that was emptied meanwhile', () => {
    const { t1, table, committed } = setUp();
    t1.set(3, 30);
    table.clear();
    expect(t1.get(1)).toBe(10);
    expect(() => t1.commit()).toThrow(CONFLICT);
    expect(committed()).toEqual([]);
  });
});

test.each(['clear', 'drop'])('snapshot isolation loses no update by way of %s', (way) => {
  const store = memoryStore();
  const table = store.table<string, number>('t').set('n', 0);
  let attempts = 0;
  store.transaction(
    () => {
      const n = table.get('n') as number;
      if (attempts++ === 0) {
        const other = store.begin();
        other.table('t').increment('n');
        other.commit();
      }
      if (way === 'clear') table.clear();
      else store.dropTable('t');
      store.table('t').set('n', n + 1);
    },
    { isolation: 'snapshot' },
  );
  expect([attempts, table.get('n')]).toEqual([2, 2]);
});
