import { clock, type Scenario, type Stage } from '../points/stage';

const LONG = 1e9;

/** Full: each entry weighs 20 bytes. */
function filled(stage: Stage) {
  const store = stage.open();
  const table = store.table('cache', { keys: 'string', values: 'string', ttl: LONG, maxBytes: 40 });
  table.set('a', 'one').set('b', 'two');
  return { store, table };
}

export const scenarios: Scenario[] = [
  {
    name: 'read from a cache, then write and evict',
    setUp(stage) {
      const { table } = filled(stage);
      return () => table.set('c', table.get('a'));
    },
  },
  {
    name: 'evict from a cache after a transaction',
    setUp(stage) {
      const { store, table } = filled(stage);
      return () => store.transaction(() => table.set('a', 'longer', { ttl: Number.POSITIVE_INFINITY }));
    },
  },
  {
    name: 'delete the expired keys of a cache',
    setUp(stage) {
      const { table } = filled(stage);
      table.expire('a', 1000);
      clock.time += 2000;
      return () => table.set('b', 'new');
    },
  },
];
