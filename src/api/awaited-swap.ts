import { retryOnChange } from '../waiting/key-wait';
import type { WaitOptions } from '../waiting/wait';
import { asStored, type Expected } from './records/compare';
import type { Table } from './table';

/** @internal */
export async function swapWhenEqual<K, V>(
  table: Table<K, V>,
  key: K,
  expected: Expected<V>,
  value: V | undefined,
  options: WaitOptions | undefined,
): Promise<boolean> {
  // Both now, so that a value which the table refuses is not found out only after the wait.
  const wanted = asStored(table, expected);
  const next = asStored(table, value) as V | undefined;
  const attempt = (): boolean => table.compareAndSet(key, wanted, next);
  return retryOnChange(table, 'compareAndSetAsync()', key, attempt, options);
}
