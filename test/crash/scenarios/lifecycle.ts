import { abandonSlotsOf } from '../../../src/region/slots';
import { collect, reclaim } from '../harness/attach';
import { rolledBack } from '../harness/rolled-back';
import { emptyPockets, keyOf, stocked } from '../points/props';
import type { Scenario } from '../points/stage';

export const scenarios: Scenario[] = [
  {
    name: 'format, open and write the first key',
    setUp: (stage) => () => stage.open().table('first').set('key', 'value'),
  },
  {
    name: 'close with garbage, a transaction and an iterator open',
    setUp(stage) {
      const { store, table } = stocked(stage, 4);
      stage.open().table('stock').range().next();
      table.set(keyOf(0), 'changed').delete(keyOf(1));
      store.begin().table('stock').set(keyOf(2), 'undone').set('new', 'undone');
      table.range().next();
      emptyPockets(store);
      return () => store.close();
    },
  },
  {
    name: 'mark an ended worker and recover it',
    setUp(stage) {
      const { store } = stocked(stage, 2);
      const worker = stage.open();
      worker.begin().table('stock').set(keyOf(0), 'undone');
      emptyPockets(worker);
      return () => {
        const { session } = store.handle;
        abandonSlotsOf(session.region, worker.handle.session.region.presence.identity);
        session.recoverAll();
        worker.handle.closed = true;
      };
    },
  },
  {
    name: 'check the store',
    setUp(stage) {
      const { store } = stocked(stage, 2);
      stage.open();
      return () => store.check();
    },
  },
  {
    name: 'create, clear and drop tables in one transaction',
    setUp(stage) {
      const { store, table } = stocked(stage, 2);
      store.table('doomed').set('a', 1);
      return () =>
        store.transaction(() => {
          table.set('lost', 1).clear();
          table.set('kept', 1);
          store.dropTable('doomed');
          store.table('fresh').set('b', 2);
        });
    },
  },
  {
    name: 'undo a clear and a creation',
    setUp(stage) {
      const { store, table } = stocked(stage, 2);
      return () =>
        rolledBack(store, () => {
          table.clear();
          table.set('undone', 1);
          store.table('undone').set('a', 1);
        });
    },
  },
  {
    name: 'demolish a dropped table that has tombstones',
    setUp(stage) {
      const { store, table } = stocked(stage, 68);
      store.transaction(() => {
        for (let index = 17; index < 64; index++) table.delete(keyOf(index));
      });
      reclaim(store);
      const other = stage.open();
      other.table('stock').delete(keyOf(3));
      return () => {
        store.dropTable('stock');
        collect(store);
        collect(other);
      };
    },
  },
];
