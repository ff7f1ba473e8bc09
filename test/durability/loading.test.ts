import { expect, test } from 'vitest';
import { scratchDirectory } from '../support/scratch';
import { opened, withoutRegion } from './stores';

// Around the sizes at which the loader adds a leaf, a larger segment, a second segment and a level.
const SIZES = [0, 1, 7, 60, 61, 121, 609, 610, 3600, 3601, 12_000];

test('tables of every shape load from a checkpoint, take the log on top, and go on working', async () => {
  const path = scratchDirectory();
  const store = opened(path);
  const keyOf = (i: number) => `${'shared/'.repeat(i % 3)}${i}`;
  for (const size of SIZES) {
    const table = store.table(`t${size}`, size % 2 ? { maxBytes: 1 << 30 } : undefined);
    table.setMany(Array.from({ length: size }, (_, i) => [keyOf(i), 'x'.repeat(i % 50)] as const));
  }
  await store.checkpoint();
  store.table('t12000').set('~ above all', 1).set('0 below most', 2).delete(keyOf(5));
  await store.flush();

  const loaded = withoutRegion(path);
  expect(loaded.check().problems).toEqual([]);
  for (const size of SIZES) {
    const [original, table] = [[...store.table(`t${size}`)], loaded.table(`t${size}`)];
    expect([...table]).toEqual(original);
    expect(table.getMany(original.map(([key]) => key))).toEqual(original.map(([, value]) => value));
    table.setMany(original.map(([key]) => [`${key}+`, 0] as const));
    table.deleteMany(original.map(([key]) => key));
    expect(table.count()).toBe(original.length);
  }
  expect(loaded.check().problems).toEqual([]);
});
