import type { Workload } from '../workload';
import { replaceRows, rewrites, rowsOf } from './rewrites';

/** Scans, deletes and inserts by the hundred, so that both indexes split and merge. */
export const batches: Workload = rewrites({
  name: 'batches',
  weight: 3,
  groups: 8,
  maxSize: 300,
  write: (store, rewrite) => replaceRows(store.table('batches'), rewrite),
  read: (store, group) => [...store.table('batches').range({ prefix: [group] })],
  content: rowsOf,
});
