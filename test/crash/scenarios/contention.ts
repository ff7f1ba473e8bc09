import { HEADER, Header, Latch } from '../../../src/region/layout';
import { KeyBlock } from '../../../src/table/keys';
import { keyOf, stocked } from '../points/props';
import { clock, type Scenario } from '../points/stage';

export const scenarios: Scenario[] = [
  {
    name: 'wait for a key',
    setUp(stage) {
      const { table } = stocked(stage, 2);
      const holder = stage.open().begin();
      holder.table('stock').set(keyOf(0), 'first');
      stage.onWait = () => holder.commit();
      return () => table.set(keyOf(0), 'second');
    },
  },
  {
    name: 'wait for a key in an async transaction',
    setUp(stage) {
      const { store, table } = stocked(stage, 2);
      const holder = stage.open().begin();
      holder.table('stock').set(keyOf(0), 'undone');
      let attempts = 0;
      return () =>
        store.transactionAsync(async () => {
          if (attempts++ === 0) setImmediate(() => holder.rollback());
          table.set(keyOf(0), 'second');
        });
    },
  },
  {
    name: 'wait for a latch',
    setUp(stage) {
      const { table } = stocked(stage, 1);
      const { latches } = stage.open().handle.engine().participant;
      latches.acquire(Latch.Commit);
      stage.onWait = () => latches.release(Latch.Commit);
      return () => table.set(keyOf(0), 'late');
    },
  },
  {
    name: 'wait for an exclusive section',
    setUp(stage) {
      const { table } = stocked(stage, 1);
      const { latches } = stage.open().handle.engine().participant;
      latches.acquire(Latch.Exclusive);
      stage.onWait = () => latches.release(Latch.Exclusive);
      return () => table.set(keyOf(0), 'late');
    },
  },
  {
    name: 'lose the race for a key',
    setUp(stage) {
      const { table } = stocked(stage, 1);
      const rival = stage.open().table('stock');
      stage.interrupt(
        (method, ref, field) => method === 'swap' && ref !== HEADER && field === KeyBlock.Head,
        () => rival.set(keyOf(0), 'first'),
      );
      return () => table.set(keyOf(0), 'second');
    },
  },
  {
    name: 'lose the race to insert a key',
    setUp(stage) {
      const { table } = stocked(stage, 1);
      const rival = stage.open().table('stock');
      stage.interrupt(
        (method, ref, field) => method === 'swap' && ref === HEADER && field >= Latch.Structure,
        () => rival.set('new', 'first'),
      );
      return () => table.set('new', 'second');
    },
  },
  {
    name: 'fail validation until given priority',
    setUp(stage) {
      const { store, table } = stocked(stage, 2);
      const rival = stage.open().table('stock');
      let attempts = 0;
      return () =>
        store.transaction(() => {
          table.set(keyOf(1), table.get(keyOf(0)));
          // Long attempts get priority sooner.
          clock.time += 5;
          if (stage.memory.get(HEADER, Header.Priority) === 0) rival.set(keyOf(0), ++attempts);
        });
    },
  },
];
