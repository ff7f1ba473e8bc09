import { describe, expect, test } from 'vitest';
import { failure } from '../support/errors';
import { memoryStore } from '../support/stores';

const INVALID = failure('INVALID_ARGUMENT');

describe('tables', () => {
  test('options are stored: they may be left out later, but not contradicted', () => {
    const store = memoryStore();
    store.table('t', { keys: 'string', values: 'json' });
    expect(store.table('t').options).toMatchObject({ keys: 'string', values: 'json' });
    expect(() => store.table('t', { values: 'msgpack' })).toThrow(failure('INVALID_ARGUMENT', /"json"/));
    for (const options of [{ key: 'string' }, { keys: 'text' }, null])
      expect(() => store.table('other', options as never)).toThrow(INVALID);
    expect(store.tables()).toEqual(['t']);
  });

  test('names are any text of up to 255 bytes', () => {
    const store = memoryStore();
    const names = ['../x', '__proto__', 'x'.repeat(255), '😀'];
    for (const name of names) store.table(name);
    for (const name of ['', 'a\0', '\ud800', 'é'.repeat(128), 5])
      expect(() => store.table(name as string)).toThrow(INVALID);
    expect(store.tables()).toEqual(names);
  });

  test('a dropped table is gone for its handles until it is made again alike', () => {
    const store = memoryStore();
    const table = store.table('t').set('a', 1);
    store.dropTable('t');
    expect(() => table.set('a', 2)).toThrow(failure('NOT_FOUND', /dropped/));
    store.table('t', { keys: 'binary' });
    expect(() => table.get('a')).toThrow(failure('NOT_FOUND', /other options/));
    store.dropTable('t');
    store.table('t');
    expect([...table.set('b', 2)]).toEqual([['b', 2]]);
  });

  test('wrong range options are refused by name, before the first step', () => {
    const table = memoryStore().table('t');
    for (const range of [{ start: 1 }, { limit: -1 }, { offset: 0.5 }, { reverse: 1 }]) {
      const refusal = failure('INVALID_ARGUMENT', new RegExp(Object.keys(range)[0]));
      expect(() => table.range(range as never)).toThrow(refusal);
    }
    expect(() => table.range({ gt: null as never })).toThrow(INVALID);
  });

  test('a getter that uses the store does not disturb the write that runs it', () => {
    const table = memoryStore().table('t');
    table.set('outer', {
      first: 1,
      get second() {
        return table.set('inner', ['x']).get('inner');
      },
    });
    expect(Object.fromEntries(table)).toEqual({ inner: ['x'], outer: { first: 1, second: ['x'] } });
  });
});

describe('keys and values', () => {
  test('K1: keys that look alike stay apart', () => {
    const table = memoryStore().table('t');
    const keys = ['', 'a', 'a\0', 'a\0b', Buffer.of(), Buffer.of(0), Buffer.of(255), [], ['a'], ['a', 'b']];
    for (const key of keys.toReversed()) table.set(key, [key]);
    expect([...table.keys()]).toEqual(keys);
    expect(table.count()).toBe(keys.length);
    for (const key of keys) expect([table.get(key), table.count({ gte: key, lte: key })]).toEqual([[key], 1]);
  });

  test.each([{}, { keys: 'string', values: 'string' }, { values: 'json' }] as const)(
    'K2: half a surrogate pair is refused at any length, with %o',
    (options) => {
      const table = memoryStore().table('t', options).set('\ufffd', 'kept');
      for (const length of [0, 1, 15, 31, 64, 1000]) {
        for (const half of ['\ud83d', '\ude00']) {
          const text = 'x'.repeat(length) + half;
          expect(() => table.set(text, 'v')).toThrow(INVALID);
          expect(() => table.get(text)).toThrow(INVALID);
          expect(() => table.set('\ufffd', text)).toThrow(INVALID);
        }
      }
      expect([...table]).toEqual([['\ufffd', 'kept']]);
    },
  );

  test.each(['ordered', 'string'] as const)('K3: a prefix covers every character, in %s keys', (keys) => {
    const table = memoryStore().table('t', { keys });
    const inside = ['p', 'p\0', 'pz', 'p\uffff', 'p\uffffz', 'p😀', 'p\u{10ffff}'];
    for (const key of ['o\u{10ffff}', ...inside, 'q']) table.set(key, 1);
    expect([...table.keys({ prefix: 'p' })]).toEqual(inside);
    expect([...table.keys({ prefix: 'p', reverse: true })]).toEqual(inside.toReversed());
  });

  test('K4: numbers sort by value, and a falsy bound is a bound', () => {
    const table = memoryStore().table('t');
    const below = [false, -Infinity, -(2n ** 63n), -1.5, -1];
    const above = [Number.MIN_VALUE, 1, 1n, 2 ** 53, 2n ** 53n + 1n, 2n ** 64n - 1n, Infinity];
    for (const key of ['', ...above, -0, ...below]) table.set(key, 1);
    expect([...table.keys()]).toEqual([...below, 0, ...above, '']);
    expect([...table.keys({ lt: 0 })]).toEqual(below);
    expect([...table.keys({ gt: 0, lt: '' })]).toEqual(above);
    expect([table.count({ limit: 0 }), [...table.range({ limit: 0 })]]).toEqual([0, []]);
    expect(table.count({ lte: false })).toBe(1);
    expect(() => table.set(NaN, 1)).toThrow(INVALID);
  });

  test('K5: empty differs from missing', () => {
    const table = memoryStore().table('t');
    for (const value of ['', 0, false, null, Buffer.of()])
      expect([table.set('k', value).get('k'), table.has('k'), table.delete('k')]).toEqual([
        value,
        true,
        true,
      ]);
    expect(() => table.set('k', undefined)).toThrow(INVALID);
    expect([table.get('k'), table.has('k')]).toEqual([undefined, false]);
  });

  test.each(['msgpack', 'binary'] as const)('K6: a %s value that was read stays as it was', (values) => {
    const store = memoryStore();
    const table = store.table('t', { values });
    const make = (fill: number) => {
      const bytes = Buffer.alloc(100, fill);
      return values === 'binary' ? bytes : { bytes, floats: Float64Array.of(fill) };
    };
    const key = Buffer.of(7);
    const kept = [table.set(key, make(1)).get(key), ...table];
    for (let i = 2; i < 1000; i++) table.set(key, make(i)).get(key);
    store.close();
    expect(kept).toEqual([make(1), [key, make(1)]]);
  });
});
