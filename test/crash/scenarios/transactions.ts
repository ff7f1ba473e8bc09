import { Ring } from '../../../src/log/ring';
import { rolledBack } from '../harness/rolled-back';
import { keyOf, stocked } from '../points/props';
import type { Scenario } from '../points/stage';

export const scenarios: Scenario[] = [
  {
    name: 'insert, update and delete, each alone',
    setUp(stage) {
      const { table } = stocked(stage, 3);
      return () => {
        table.set('new', 'value');
        table.set(keyOf(0), 'changed');
        table.delete(keyOf(1));
        table.set(keyOf(1), 'back again');
      };
    },
  },
  {
    name: 'rewrite in place',
    setUp(stage) {
      const { store, table } = stocked(stage, 2);
      return () =>
        store.transaction(() => {
          table.set(keyOf(0), 'the first value').set(keyOf(0), 'the next value');
          table.set(keyOf(0), 'a value that is too long to take the place of the last one');
          table.set('brief', 1).delete('brief');
          table.delete(keyOf(1));
          table.set(keyOf(1), 2);
        });
    },
  },
  {
    name: 'commit to several tables',
    setUp(stage) {
      const { store, table } = stocked(stage, 3);
      const other = store.table('other').set('a', 1).set('gone', 1);
      other.delete('gone');
      return () =>
        store.transaction(() => {
          table.set(keyOf(0), [...table.keys()].length).delete(keyOf(1));
          other.set('b', other.count()).set('gone', 2);
          table.delete(keyOf(2));
        });
    },
  },
  {
    name: 'roll back to a savepoint',
    setUp(stage) {
      const { store, table } = stocked(stage, 3);
      return () =>
        store.transaction(() => {
          table.set(keyOf(0), 'kept');
          rolledBack(store, () => {
            table.set(keyOf(0), 'undone').set('new', 'undone').delete(keyOf(1));
          });
          store.transaction(() => table.set('new', 'kept'));
        });
    },
  },
  {
    name: 'roll back',
    setUp(stage) {
      const { store, table } = stocked(stage, 3);
      return () =>
        rolledBack(store, () => {
          table.set(keyOf(0), 'undone').set('new', 'undone').delete(keyOf(1));
          table.set('brief', 1).delete('brief');
        });
    },
  },
  {
    name: 'a log buffer of two pages',
    setUp(stage) {
      const { store } = stocked(stage, 33);
      const transaction = store.begin();
      const table = transaction.table('stock');
      for (let index = 0; index < 32; index++) table.set(keyOf(index), 'changed');
      return () => {
        table.set(keyOf(32), 'changed');
        transaction.commit();
      };
    },
  },
  {
    name: 'two open transactions and two views in one thread',
    setUp(stage) {
      const { store, table } = stocked(stage, 3);
      return () => {
        const first = store.begin();
        first.table('stock').set(keyOf(0), 'first');
        table.set(keyOf(2), 'between');
        const second = store.begin();
        second.table('stock').set(keyOf(1), 'second');
        first.commit();
        second.rollback();
      };
    },
  },
  {
    name: 'a record that wraps around the ring',
    setUp(stage) {
      const { table } = stocked(stage, 1);
      const ring = new Ring(stage.memory);
      return {
        step: (index) => table.set(keyOf(0), `${index}`.repeat(700).slice(0, 700)),
        until: () => ring.head > ring.bytes,
      };
    },
  },
];
