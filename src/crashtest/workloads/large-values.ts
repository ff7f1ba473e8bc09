import type { Store, Table } from '../../index';
import type { Workload } from '../workload';
import { type Rewrite, rewrites } from './rewrites';

function tableOf(store: Store): Table<number, Uint8Array> {
  return store.table('large values', { values: 'binary' });
}

function bytesOf({ id, size }: Rewrite): Buffer {
  return Buffer.alloc(size, `${id};`);
}

/** Values of up to 1.5 MB, which take runs of chunks and grow the region. */
export const largeValues: Workload = rewrites({
  name: 'large values',
  weight: 1,
  groups: 4,
  maxSize: 1_500_000,
  write: (store, rewrite) => tableOf(store).set(rewrite.group, bytesOf(rewrite)),
  read(store, group) {
    const value = tableOf(store).get(group);
    return value === undefined ? [] : [Buffer.from(value.buffer, value.byteOffset, value.length)];
  },
  content: (rewrite) => [bytesOf(rewrite)],
});
