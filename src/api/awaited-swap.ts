import { ByteBuffer } from '../codec/byte-buffer';
import { retryOnChange } from '../waiting/key-wait';
import type { WaitOptions } from '../waiting/wait';
import type { Table } from './table';

const scratch = new ByteBuffer();

/** @internal */
export async function swapWhenEqual<K, V>(
  table: Table<K, V>,
  key: K,
  expected: V | undefined,
  value: V | undefined,
  options: WaitOptions | undefined,
): Promise<boolean> {
  const encoded = (of: V | undefined): Buffer | undefined => {
    if (of === undefined) return undefined;
    table.core.values.encode(of, scratch);
    const bytes = scratch.copy();
    scratch.trim();
    return bytes;
  };
  // Both now, so that a value which the table refuses is not found out only after the wait.
  const [wanted] = [encoded(expected), encoded(value)];
  const attempt = (): boolean => {
    const found = encoded(table.get(key));
    if (wanted === undefined ? table.has(key) : !found?.equals(wanted)) return false;
    if (value === undefined) table.delete(key);
    else table.set(key, value);
    return true;
  };
  return retryOnChange(table, 'compareAndSetAsync()', key, attempt, options);
}
