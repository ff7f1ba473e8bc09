import { describe, expect, test, vi } from 'vitest';
import { failure } from '../support/errors';
import { memoryStore } from '../support/stores';

function setUp() {
  const store = memoryStore();
  const table = store.table<string, number>('t');
  return { store, table, contents: () => Object.fromEntries(table) };
}

function fail(): never {
  throw new Error('mine');
}

describe('transaction', () => {
  test('commits over several tables and returns the result; a throw rolls back and passes on', () => {
    const { store, table } = setUp();
    const other = store.table('other');
    const write = (value: number) => table.set('a', value) && other.set('a', value).get('a');
    expect(store.transaction(() => write(1))).toBe(1);
    expect(() => store.transaction(() => write(2) && fail())).toThrow('mine');
    expect([table.get('a'), other.get('a')]).toEqual([1, 1]);
  });

  test('runs again after a conflict, even one that the function caught', () => {
    const { store, table, contents } = setUp();
    let runs = 0;
    store.transaction(() => {
      table.set('run', ++runs);
      if (runs === 1) {
        const rival = store.begin();
        rival.table('t').set('a', 10);
        rival.commit();
      }
      try {
        table.set('a', (table.get('a') ?? 0) + 1);
      } catch {}
    });
    expect(contents()).toEqual({ a: 11, run: 2 });
    expect(store.stats().conflicts).toBe(1);
  });

  test('refuses an async function before it runs, and rolls back one that returns a promise', () => {
    const { store, table, contents } = setUp();
    const ran = vi.fn();
    const refusal = failure('INVALID_ARGUMENT', /transactionAsync/);
    expect(() => store.transaction(async () => ran())).toThrow(refusal);
    expect(ran).not.toHaveBeenCalled();
    expect(() => store.transaction(() => Promise.resolve(table.set('a', 1)))).toThrow(refusal);
    expect(contents()).toEqual({});
  });

  test('T4: a nested one that throws is undone alone', () => {
    const { store, table, contents } = setUp();
    store.transaction(() => {
      table.set('a', 1).set('b', 1);
      expect(() => store.transaction(() => table.set('a', 2).set('c', 2).delete('b') && fail())).toThrow();
      store.transaction(() => table.set('d', 3));
    });
    expect(contents()).toEqual({ a: 1, b: 1, d: 3 });
  });

  test('goes on after a refused key or value', () => {
    const { store, table, contents } = setUp();
    store.transaction(() => {
      table.set('a', 1);
      expect(() => table.set('\ud800', 1)).toThrow(failure('INVALID_ARGUMENT'));
      table.set('b', 2);
    });
    expect(contents()).toEqual({ a: 1, b: 2 });
  });

  test('readOnly refuses every write, and ends with its scope', () => {
    const { store, table, contents } = setUp();
    const writes = [() => table.set('a', 1), () => table.delete('a'), () => table.clear()];
    store.transaction(() => {
      for (const write of [...writes, () => store.dropTable('t')])
        expect(() => store.transaction(write, { readOnly: true })).toThrow(failure('READ_ONLY'));
      table.set('b', 2);
    });
    expect(contents()).toEqual({ b: 2 });
  });

  test('refuses wrong options by name', () => {
    const { store } = setUp();
    for (const options of [{ isolate: 1 }, { isolation: 'none' }, { timeout: -1 }, { readOnly: 1 }]) {
      const refusal = failure('INVALID_ARGUMENT', new RegExp(Object.keys(options)[0]));
      expect(() => store.transaction(fail, options as never)).toThrow(refusal);
      expect(() => store.begin(options as never)).toThrow(refusal);
    }
    expect(() => store.transaction(5 as never)).toThrow(failure('INVALID_ARGUMENT', /function/));
  });

  test('its iterator ends with it', () => {
    const { store, table } = setUp();
    const iterator = store.transaction(() => table.set('a', 1).keys());
    expect(() => iterator.next()).toThrow(failure('ABORTED'));
  });

  test('T2: a write to a key that this thread holds fails at once, and says why', () => {
    const { store, table, contents } = setUp();
    const holder = store.begin();
    holder.table('t').set('a', 1);
    const refusal = failure('CONFLICT', /another open transaction of this thread/);
    expect(() => table.set('a', 2)).toThrow(refusal);
    expect(() => store.transaction(() => table.set('b', 2).set('a', 2), { timeout: 1e9 })).toThrow(refusal);
    holder.commit();
    expect(contents()).toEqual({ a: 1 });
  });
});

describe('a table that is created in a transaction', () => {
  test('is listed there, and outlasts a rollback', () => {
    const { store } = setUp();
    const work = () => {
      store.table('new').set('a', 1);
      expect(store.tables()).toEqual(['new', 't']);
      fail();
    };
    expect(() => store.transaction(work)).toThrow('mine');
    expect([store.tables(), store.table('new').count()]).toEqual([['new', 't'], 0]);
  });

  test('outlasts the rollback of a clear() before it', () => {
    const { store, table } = setUp();
    const work = () => {
      table.clear();
      store.table('new');
      fail();
    };
    expect(() => store.transaction(work)).toThrow('mine');
    expect(store.tables()).toEqual(['new', 't']);
  });

  test('can be emptied there', () => {
    const { store } = setUp();
    const transaction = store.begin();
    const table = transaction.table('new').set('a', 1);
    table.clear();
    table.set('b', 2);
    transaction.commit();
    expect([...store.table('new')]).toEqual([['b', 2]]);
  });

  test('can be dropped there', () => {
    const { store } = setUp();
    let runs = 0;
    store.transaction(() => {
      store.table('scratch').set('a', ++runs);
      expect(store.dropTable('scratch')).toBe(true);
    });
    expect(store.tables()).toEqual(['t']);
  });
});

describe('begin', () => {
  test('a savepoint can be used again, but not one that was passed or is of another', () => {
    const { store, contents } = setUp();
    const transaction = store.begin();
    const table = transaction.table('t').set('a', 1);
    const first = transaction.savepoint();
    table.set('a', 2);
    const second = transaction.savepoint();
    transaction.rollbackTo(first);
    table.set('a', 3).set('b', 3);
    transaction.rollbackTo(first);
    for (const wrong of [second, store.begin().savepoint()])
      expect(() => transaction.rollbackTo(wrong)).toThrow(failure('INVALID_ARGUMENT'));
    transaction.commit();
    expect(contents()).toEqual({ a: 1 });
  });

  test('after its end, it and its tables refuse calls and leave the next one alone', () => {
    const { store, contents } = setUp();
    const ended = store.begin();
    const table = ended.table('t');
    ended.commit();
    const next = store.begin();
    next.table('t').set('a', 1);
    for (const call of [() => table.set('b', 1), () => ended.commit(), () => ended.savepoint()])
      expect(call).toThrow(failure('CLOSED', /ended/));
    ended.rollback();
    next.commit();
    expect(contents()).toEqual({ a: 1 });
  });

  test('rolls back at the end of a using block', () => {
    const { store, table } = setUp();
    {
      using transaction = store.begin();
      transaction.table('t').set('a', 1);
    }
    expect([table.has('a'), store.stats().transactions]).toEqual([false, []]);
  });

  test('rolls back when it is dropped and collected', async () => {
    const { store, table } = setUp();
    (() => void store.begin().table('t').set('a', 1))();
    await expect.poll(() => gc?.() ?? store.stats().transactions).toEqual([]);
    expect(table.has('a')).toBe(false);
  });
});
