import { describe, expect, test } from 'vitest';
import { ANY, open, REMOVE, type Table, type TableOptions } from '../../src';
import { failure } from '../support/errors';
import { directoryStore, memoryStore } from '../support/stores';

const invalid = (message?: RegExp) => failure('INVALID_ARGUMENT', message);
const tableOf = (options?: TableOptions) => memoryStore(4 << 20).table('t', options);
const withKeys = (keys: unknown[], options?: TableOptions) => {
  const table = tableOf(options);
  table.setMany(keys.map((key) => [key as string, 0] as const));
  return table;
};

describe('increment', () => {
  test('counts in numbers and bigints, and a bigint stays one', () => {
    const table = tableOf();
    expect([
      table.increment('n'),
      table.increment('n', 0.5),
      table.increment('m', -1, { initial: 9 }),
    ]).toEqual([1, 1.5, 8]);
    expect([table.increment('b', 2n ** 62n), table.increment('m', 1n), table.increment('m')]).toEqual([
      2n ** 62n,
      9n,
      10,
    ]);
    expect(table.get('m')).toBe(10n);
  });

  test('stores 8 big-endian bytes in a binary table, and decimal text in a table of strings', () => {
    const [bytes, text] = [tableOf({ values: 'binary' }), tableOf({ values: 'string' }).set('n', '1.5')];
    expect([bytes.increment('n', -2n), bytes.get('n')]).toEqual([
      -2n,
      Buffer.from('fffffffffffffffe', 'hex'),
    ]);
    expect([text.increment('n', 0.5), text.increment('n', 2n ** 60n), text.get('n')]).toEqual([
      2,
      2n ** 60n + 2n,
      '1152921504606846978',
    ]);
    expect(() => bytes.increment('n', 0.5)).toThrow(invalid(/whole/));
    expect(() => bytes.set('n', Buffer.alloc(3)).increment('n')).toThrow(invalid(/3 bytes/));
  });

  test('refuses what is no counter, and sums that would wrap or be rounded', () => {
    const table = tableOf()
      .set('text', '1')
      .set('big', 2n ** 63n - 1n)
      .set('safe', Number.MAX_SAFE_INTEGER);
    const before = [...table];
    expect(() => table.increment('text')).toThrow(invalid(/no counter/));
    expect(() => table.increment('n', Number.NaN)).toThrow(invalid(/finite/));
    for (const work of [
      () => table.increment('big', 1n),
      () => table.increment('big'),
      () => table.increment('safe'),
    ])
      expect(work).toThrow(failure('LIMIT'));
    expect([...table]).toEqual(before);
  });
});

test('append puts the delimiter only between parts, and joins only like with like', () => {
  const table = tableOf().set('empty', '');
  expect(['new', 'empty'].map((key) => table.append(key, 'a', { delimiter: ',' }))).toEqual(['a', ',a']);
  table.append('list', [[1]]);
  expect(table.append('list', [[2]], { delimiter: [0] })).toEqual([[1], 0, [2]]);
  expect(() => table.append('list', 'a')).toThrow(invalid(/Cannot join/));
  expect(() => table.append('absent', 5)).toThrow(invalid(/Cannot join/));
});

test('values are compared by content, whatever the order of properties or the compression', () => {
  const table = tableOf({ compressAbove: 0 });
  const text = 'x'.repeat(500);
  table
    .set('k', { a: text, b: new Date(5) })
    .set('bytes', Buffer.from('ab'))
    .set('null', null);
  expect(table.compareAndSet('k', { a: text, b: new Date(6) }, 1)).toBe(false);
  expect(table.compareAndSet('k', { b: new Date(5), a: text }, 1)).toBe(true);
  expect([table.compareAndSet('k', '1', 2), table.compareAndSet('null', undefined, 2)]).toEqual([
    false,
    false,
  ]);
  expect(table.compareAndSet('bytes', new Uint8Array([97, 98]), undefined)).toBe(true);
  expect(() => table.set('k', undefined)).toThrow(invalid());
  expect(() => table.compareAndSet('k', 1, ANY)).toThrow(invalid());
});

test.each<[string, (table: Table) => unknown]>([
  [
    'setMany',
    (t) =>
      t.setMany([
        ['a', 9],
        ['b', () => 1],
      ]),
  ],
  ['deleteMany', (t) => t.deleteMany(['a', Number.NaN])],
  [
    'compareAndSetMany',
    (t) =>
      t.compareAndSetMany(
        [],
        [
          ['a', undefined],
          [Number.NaN, 1],
        ],
      ),
  ],
  ['updateRange', (t) => t.updateRange({}, (_, key) => (key === 'a' ? REMOVE : Symbol()))],
  ['update', (t) => t.update('a', () => t.set('c', 3))],
])('%s leaves nothing behind when it fails half-way', (_, work) => {
  const store = memoryStore(4 << 20);
  const table = store.table('t').set('a', 1).set('b', 2);
  const manual = store.begin();
  expect(() => work(manual.table('t'))).toThrow(invalid());
  manual.commit();
  store.transaction(() => expect(() => work(table)).toThrow(invalid()));
  expect(() => work(table)).toThrow(invalid());
  expect(Object.fromEntries(table as Table<string>)).toEqual({ a: 1, b: 2 });
});

test('a generator survives a retry, and callbacks may use the store', () => {
  const store = memoryStore(4 << 20);
  const table = store.table('t');
  const rival = store.begin();
  rival.table('t').set('b', 'rival');
  let runs = 0;
  const value = {
    get n() {
      if (runs++ === 0) rival.commit();
      return table.count({ prefix: 'other' });
    },
  };
  expect(
    table.setMany(
      new Map<string, unknown>([
        ['a', value],
        ['b', 2],
      ]).entries(),
    ),
  ).toBe(2);
  table.update('c', () => table.set('d', 4).get('b'));
  expect([...table.values()]).toEqual([{ n: 0 }, 2, 2, 4]);
});

test('bad arguments and read-only scopes are refused', () => {
  const store = memoryStore(4 << 20);
  const table = store.table('t').set('a', 1);
  for (const work of [
    () => table.getMany('ab'),
    () => table.setMany(['ab'] as never),
    () => table.setMany([], { delimiter: ',' }),
    () => table.deleteRange(undefined as never),
    () => table.update('a', async () => 1),
    () => table.rename('a', 'b', { force: true } as never),
    () => table.add('b', 1, { ttl: 5 }),
    () => table.cursor({ limit: 1 } as never),
    () => table.cursor().seek('a', 'near' as never),
    () => table.search({ matches: 'a' as never }),
    () => table.partitions(0),
  ])
    expect(work).toThrow(invalid());
  expect(() => store.transaction(() => table.add('a', 1), { readOnly: true })).toThrow(failure('READ_ONLY'));
});

test('changing a value keeps its expiry, and setting one starts it anew', () => {
  const table = tableOf({ ttl: Infinity });
  const ttl = 3_600_000;
  table.increment('n', 1, { ttl });
  table.append('s', 'a', { ttl });
  table.increment('n', 1, { ttl: 2 * ttl });
  table.append('s', 'b');
  table.update('n', () => 7);
  table.compareAndSet('n', 7, 8);
  table.updateRange({}, (value) => value);
  const cursor = table.cursor();
  cursor.first();
  cursor.set(9);
  for (const key of ['n', 's']) expect(table.ttl(key)).toBeLessThanOrEqual(ttl);
  expect([table.swap('n', 0), table.ttl('n'), table.partitions(2)]).toEqual([
    9,
    Infinity,
    [{ lt: 's' }, { gte: 's' }],
  ]);
});

test('a cursor follows live data, pins nothing, and ends', () => {
  const table = withKeys([1, 1n, 3, 5]);
  const cursor = table.cursor();
  expect([cursor.next(), cursor.next(), cursor.next()]).toEqual([
    [1, 0],
    [1n, 0],
    [3, 0],
  ]);
  table.set(4, 'new').delete(3);
  expect(table.handle.engine().reclaim(5000)).toBe(false);
  expect([cursor.key, cursor.get(), cursor.set(1), cursor.next()]).toEqual([3, undefined, false, [4, 'new']]);
  table.clear();
  expect([cursor.next(), cursor.key, cursor.previous()]).toEqual([undefined, undefined, undefined]);
  cursor[Symbol.dispose]();
  expect(() => cursor.next()).toThrow(failure('CLOSED', /cursor/));
});

describe('search', () => {
  test('combines its conditions, and counts offset and limit in matches', () => {
    const table = withKeys(['apple', 'apply', 'maple', 'ripple', 7, ['apple']]);
    expect(table.search({ suffix: 'ple' })).toEqual(['apple', 'maple', 'ripple']);
    expect(table.search({ contains: 'pp', reverse: true, offset: 1, limit: 1 })).toEqual(['apply']);
    expect(table.search({ prefix: 'a', matches: /l[ey]$/g })).toEqual(['apple', 'apply']);
    expect(withKeys(['12', '2', '1'], { order: 'decimal' }).search({ prefix: '1' })).toEqual(['1', '12']);
  });

  test('ranks by edit distance, over code points or bytes', () => {
    const table = withKeys(['kitten', 'mitten', 'sitting', 'sit', 'a', 'b', 'bitten', 'zzzzzzzzzzzz']);
    expect(table.search({ nearest: 'kitten', limit: 2 })).toEqual(['kitten', 'bitten']);
    expect(table.search({ nearest: 'kitten', offset: 3, limit: 2 })).toEqual(['sitting', 'sit']);
    const [emoji, letters] = ['😀', 'xy'].map((text) => Buffer.from(text));
    const bytes = withKeys([emoji, letters], { keys: 'binary' });
    expect(bytes.search({ nearest: 'a' })).toEqual([emoji, letters]);
    expect(bytes.search({ nearest: Buffer.from('a') })).toEqual([letters, emoji]);
    expect([bytes.search({ matches: /^\xf0...$/ }), bytes.search({ suffix: '😀' })]).toEqual([
      [emoji],
      [emoji],
    ]);
  });
});

test.each([0, 3, 500, 12_000])('partitions of %i keys cover each once, in about equal parts', (size) => {
  const table = memoryStore().table<number, number>('t', { order: 'descending' });
  table.setMany(Array.from({ length: size }, (_, i) => [(i * 7919) % size, i] as const));
  for (const parts of [1, 2, 7]) {
    const ranges = structuredClone(table.partitions(parts));
    expect(ranges.length).toBe(Math.max(1, Math.min(parts, size)));
    expect(ranges.flatMap((range) => [...table.keys(range)]).join()).toBe([...table.keys()].join());
    for (const range of ranges)
      expect(Math.abs(table.count(range) - size / ranges.length)).toBeLessThanOrEqual(1 + size / 100);
  }
});

test('key orders and compression are stored with the table', () => {
  const orders = {
    'case-insensitive': ['a', 'B', 'b', 'c', 'É'],
    decimal: ['-12', '3rd', '007', '10', '99999999999999999999'],
    hexadecimal: ['-a', '9', 'B', '0x10', 'ff'],
    real: ['-inf', '-.5', '1.5', '10', '2e10'],
    descending: ['b', 'ab', 'a', 'B', ''],
  };
  const store = directoryStore();
  const page = 'many words '.repeat(400_000);
  for (const [order, keys] of Object.entries(orders))
    store.table(order, { order } as TableOptions).setMany(keys.toSorted().map((key) => [key, 0] as const));
  const before = store.stats().usedBytes;
  store.table('pages', { values: 'string', compressAbove: 100 }).set('long', page).set('short', 'a');
  expect(store.stats().usedBytes - before).toBeLessThan(page.length / 4);
  store.close();

  const reopened = open(store.directory);
  for (const [order, keys] of Object.entries(orders)) {
    const table = reopened.table(order);
    expect([[...table.keys()], table.cursor().seek(keys[2], 'gt')?.[0]]).toEqual([keys, keys[3]]);
  }
  expect(reopened.table('pages').getMany(['long', 'short']).join() === `${page},a`).toBe(true);
  expect(() => reopened.table('real', { order: 'decimal' })).toThrow(invalid(/order/));
  reopened.close();
});
