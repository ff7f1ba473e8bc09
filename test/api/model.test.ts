import { expect, test } from 'vitest';
import { open } from '../../src';
import { directoryStore, memoryStore } from '../support/stores';
import { inTransactions, operations } from './model/commands';
import { PROFILES } from './model/profiles';
import { checkModel } from './model/world';

test.each(PROFILES)('agrees with the model: $name', async (profile) => {
  const commands = inTransactions(profile, operations(profile));
  await checkModel(profile, commands, () => open(new SharedArrayBuffer(32 << 20)), 25);
});

test('agrees with the model in a directory', async () => {
  const [profile] = PROFILES;
  await checkModel(profile, inTransactions(profile, operations(profile)), () => directoryStore(), 5);
});

test.each([
  ['ascending', 1],
  ['descending', 19_999],
  ['scattered', 7919],
])('an index of three levels grows and shrinks in %s order', (_, step) => {
  const size = 20_000;
  const table = memoryStore().table<number, number>('t');
  const order = Array.from({ length: size }, (_, i) => (i * step) % size);
  const sorted = (keys: number[]) => keys.toSorted((a, b) => a - b).join();
  for (const key of order) table.set(key, key);
  for (let from = 0; from < size; from += 4000) {
    expect([...table.keys()].join()).toBe(sorted(order.slice(from)));
    expect([...table.values({ reverse: true })].reverse().join()).toBe(sorted(order.slice(from)));
    expect(order.slice(from, from + 4000).every((key) => table.delete(key))).toBe(true);
  }
  expect([table.count(), [...table]]).toEqual([0, []]);
});
