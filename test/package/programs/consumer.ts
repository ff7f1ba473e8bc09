// Type-checked, never run.
import { open, TandemError } from 'tandem-kv';

export function total(directory: string): number {
  using store = open(directory, { durability: 'sync' });
  const accounts = store.table<string, number>('accounts');
  // @ts-expect-error The values of this table are numbers.
  accounts.set('ann', 'five');
  // @ts-expect-error There is no such option.
  open(new SharedArrayBuffer(0), { speed: 'high' });
  return store.transaction(() =>
    [...accounts.range({ gte: 'a' })].reduce((sum, [, value]) => sum + value, 0),
  );
}

export const isConflict = (error: unknown): boolean =>
  error instanceof TandemError && error.code === 'CONFLICT';
