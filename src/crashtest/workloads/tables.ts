import type { Workload } from '../workload';
import { rewrites, rowsOf } from './rewrites';

function nameOf(group: number): string {
  return `table ${group}`;
}

/** Creates, empties and drops tables, which the collector then takes apart. */
export const tables: Workload = rewrites({
  name: 'tables',
  weight: 2,
  groups: 4,
  maxSize: 200,
  write(store, rewrite) {
    const name = nameOf(rewrite.group);
    if (rewrite.size % 2 === 0) store.dropTable(name);
    else store.table(name).clear();
    if (rewrite.size === 0) return;
    const table = store.table(name);
    for (const [key, value] of rowsOf(rewrite)) table.set(key, value);
  },
  read: (store, group) => (store.tables().includes(nameOf(group)) ? [...store.table(nameOf(group))] : []),
  content: rowsOf,
});
