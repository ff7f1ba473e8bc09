import { expect, test } from 'vitest';
import { Slot } from '../../src/region/layout';
import { directoryStore, memoryStore } from '../support/stores';

const CLEAN = { ok: true, problems: [] };

test('a new store is clean, and a closed one refuses', () => {
  const store = directoryStore();
  expect(store.check()).toEqual(CLEAN);
  store.close();
  expect(() => store.check()).toThrow(expect.objectContaining({ code: 'CLOSED' }));
});

test('open transactions, paused iterators and pending garbage are clean', () => {
  const store = memoryStore();
  const table = store.table<number, string>('t');
  for (let i = 0; i < 6000; i++) table.set(i, 'x'.repeat(i % 1000 === 0 ? 40_000 : i % 50));
  const iterator = table.range()[Symbol.iterator]();
  iterator.next();
  for (let i = 0; i < 6000; i += 2) table.delete(i);
  for (let i = 0; i < 6000; i += 3) table.set(i, 'again');
  const transaction = store.begin();
  transaction.table('t').set(2, 'over a tombstone');
  const savepoint = transaction.savepoint();
  transaction.table('t').delete(2);
  transaction.table('new').set('a', 1);
  expect(store.check()).toEqual(CLEAN);
  transaction.rollbackTo(savepoint);
  table.clear();
  expect(store.check()).toEqual(CLEAN);
  transaction.rollback();
  iterator.return?.();
  store.transaction(() => {
    table.set(1, 'inside');
    expect(store.check()).toEqual(CLEAN);
  });
});

test('a table is clean at every stage of being taken apart', () => {
  const store = memoryStore(4 * 2 ** 20);
  const table = store.table<number, number>('t');
  for (let i = 0; i < 5000; i++) table.set(i, i);
  const reader = store.begin();
  for (let i = 0; i < 5000; i += 7) table.delete(i);
  store.dropTable('t');
  reader.rollback();
  let stages = 0;
  for (; store.handle.engine().collect(100) > 0; stages++) expect(store.check()).toEqual(CLEAN);
  expect(stages).toBeGreaterThan(20);
});

test('freeing log pages counts as a change, and reading does not', () => {
  const store = memoryStore();
  store.table('t');
  const { memory, slot } = store.handle.engine().participant;
  const atRest = memory.get(slot, Slot.Activity);
  store.begin().rollback();
  expect(memory.get(slot, Slot.Activity)).toBe(atRest);
  const transaction = store.begin();
  const savepoint = transaction.savepoint();
  for (let i = 0; i < 40; i++) transaction.table('t').set(i, i);
  transaction.rollbackTo(savepoint);
  const before = memory.get(slot, Slot.Activity);
  transaction.commit();
  expect(memory.get(slot, Slot.Activity)).not.toBe(before);
});
