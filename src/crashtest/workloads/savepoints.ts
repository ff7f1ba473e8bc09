import type { Workload } from '../workload';
import { replaceRows, rewrites, rowsOf } from './rewrites';

const SECOND_THOUGHTS = new Error('Roll back to the savepoint.');

/** Writes rows, then others over them in a savepoint that is rolled back. Only the first may ever be seen. */
export const savepoints: Workload = rewrites({
  name: 'savepoints',
  weight: 3,
  groups: 6,
  maxSize: 30,
  write(store, rewrite) {
    const table = store.table('savepoints');
    store.transaction(() => replaceRows(table, rewrite));
    try {
      store.transaction(() => {
        replaceRows(table, { ...rewrite, id: `undone ${rewrite.id}`, size: rewrite.size + 3 });
        throw SECOND_THOUGHTS;
      });
    } catch (error) {
      if (error !== SECOND_THOUGHTS) throw error;
    }
  },
  read: (store, group) => [...store.table('savepoints').range({ prefix: [group] })],
  content: rowsOf,
});
