import { clock, type Scenario, type Stage } from '../points/stage';

const LONG = 1e9;

/** There is no room for a third such entry, but there is for the small one that a survivor writes. */
function filled(stage: Stage) {
  const store = stage.open();
  const table = store.table('cache', { keys: 'string', values: 'string', ttl: LONG, maxBytes: 300 });
  table.set('a', '1'.repeat(100)).set('b', '2'.repeat(100));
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
    name: 'change the size and expiry of a cache entry',
    setUp(stage) {
      const { store, table } = filled(stage);
      return () => store.transaction(() => table.set('a', 'shorter', { ttl: Number.POSITIVE_INFINITY }));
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
