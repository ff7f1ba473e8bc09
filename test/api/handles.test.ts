import { describe, expect, test } from 'vitest';
import { open } from '../../src';
import { locationFor, SETTINGS, share } from '../situations/settings';
import { failure } from '../support/errors';
import { gate } from '../support/gate';

const CLOSED = failure('CLOSED');

describe.each(SETTINGS.slice(1))('%s', (setting) => {
  describe.each(['the last handle', 'one of two handles'])('closing %s', (which) => {
    function setUp() {
      const location = locationFor(setting);
      if (which !== 'the last handle') share(setting, location);
      const store = open(location, { timeout: 1e9 });
      const table = store.table('t').set('x', 1).set('y', 1);
      const expectNothingLeft = () => {
        const again = share(setting, location);
        expect([...again.table.keys()]).toEqual(['x', 'y']);
        expect(again.store.stats()).toMatchObject({
          participants: 1,
          transactions: [],
          oldestReader: undefined,
        });
        again.table.set('a', 2);
      };
      return { store, table, expectNothingLeft };
    }

    test('K6: rolls back what is open, and every call throws CLOSED', async () => {
      const { store, table, expectNothingLeft } = setUp();
      const manual = store.begin();
      const bound = manual.table('t').set('a', 1);
      const [started, fresh] = [table.keys(), table.keys()];
      started.next();
      store.close();
      store.close();
      const calls = [
        ...[table, bound].flatMap((it) => [
          ...(['get', 'has', 'delete'] as const).map((name) => () => it[name]('x')),
          ...(['clear', 'count', 'range', 'keys', 'values'] as const).map((name) => () => it[name]()),
          () => it.set('x', 1),
        ]),
        ...(['tables', 'begin', 'stats', 'check'] as const).map((name) => () => store[name]()),
        ...[started, fresh].map((iterator) => () => iterator.next()),
        () => store.table('t'),
        () => store.dropTable('t'),
        () => store.transaction(() => {}),
        () => manual.commit(),
        () => manual.savepoint(),
      ];
      for (const call of calls) expect(call).toThrow(CLOSED);
      await expect(store.flush()).rejects.toThrow(CLOSED);
      await expect(store.transactionAsync(() => {})).rejects.toThrow(CLOSED);
      manual.rollback();
      started.return?.();
      expectNothingLeft();
    });

    test('inside a transaction rolls it back', () => {
      const { store, table, expectNothingLeft } = setUp();
      const work = () => table.set('a', 1) && store.transaction(() => store.close());
      expect(() => store.transaction(work)).toThrow(CLOSED);
      expectNothingLeft();
    });

    test('rejects the async transactions that run, wait for a key or wait their turn', async () => {
      const { store, table, expectNothingLeft } = setUp();
      const held = gate();
      const write = (key: string | number) => store.transactionAsync(() => table.set(key, 1) && held.passed);
      const outcome = (promise: Promise<unknown>) => promise.catch((error) => error.code);
      const holder = outcome(write('a'));
      const blocked = outcome(write('a'));
      const many = Array.from({ length: 400 }, (_, i) => outcome(write(i)));
      store.close();
      expect(await Promise.all([blocked, many.at(-1)])).toEqual(['CLOSED', 'CLOSED']);
      expectNothingLeft();
      held.open();
      expect(new Set(await Promise.all([holder, ...many]))).toEqual(new Set(['CLOSED']));
    });
  });

  test('the handles of a thread share one participant and its transactions', async () => {
    const { location, store, table } = share(setting);
    using other = open(location);
    const work = () => {
      other.table('t').set('a', 1);
      throw new Error(`saw ${table.get('a')}`);
    };
    expect(() => store.transaction(work)).toThrow('saw 1');
    await expect(store.transactionAsync(work)).rejects.toThrow('saw 1');
    expect([table.count(), store.stats().participants]).toEqual([0, 1]);
  });

  test('handles that are closed with a transaction open use nothing up', () => {
    const { location, table } = share(setting);
    for (let i = 0; i < 200; i++) {
      using other = open(location);
      other.begin().table('t').set('a', i);
    }
    expect(table.set('a', -1).get('a')).toBe(-1);
  });

  test('a readOnly handle reads, and refuses every write', async () => {
    const { location, store, table } = share(setting);
    using reader = open(location, { readOnly: true });
    const seen = reader.table('t');
    const write = () => seen.set('a', 2);
    table.set('a', 1);
    for (const call of [
      write,
      () => seen.delete('a'),
      () => seen.clear(),
      () => reader.dropTable('t'),
      () => reader.transaction(write, { readOnly: false }),
      () => reader.begin().table('t').set('a', 2),
      () => store.transaction(write),
    ])
      expect(call).toThrow(failure('READ_ONLY'));
    await expect(reader.transactionAsync(write)).rejects.toThrow(failure('READ_ONLY'));
    expect(() => reader.table('new')).toThrow(failure('NOT_FOUND'));
    expect([...seen]).toEqual([['a', 1]]);
  });
});

test('transactions on two stores do not join each other', () => {
  const [first, second] = [share('threads on a buffer'), share('threads on a buffer')];
  const work = () => first.table.set('a', 1) && second.table.set('a', 1) && JSON.parse('?');
  expect(() => first.store.transaction(work)).toThrow(SyntaxError);
  expect([first.table.has('a'), second.table.has('a')]).toEqual([false, true]);
});

test('a buffer that is too small or holds something else is refused', () => {
  const foreign = new SharedArrayBuffer(1 << 20);
  new Uint8Array(foreign).fill(7);
  for (const buffer of [new SharedArrayBuffer(1000), foreign, new ArrayBuffer(1 << 20)])
    expect(() => open(buffer as SharedArrayBuffer)).toThrow(failure('INVALID_ARGUMENT'));
  expect(new Uint8Array(foreign).every((byte) => byte === 7)).toBe(true);
});
