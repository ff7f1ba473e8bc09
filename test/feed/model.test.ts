import fc from 'fast-check';
import { expect, test } from 'vitest';
import { open, REMOVE, type Table } from '../../src';

const writes: ((table: Table<number, number>, key: number) => unknown)[] = [
  (table, key) => table.set(key, key),
  (table, key) => table.delete(key),
  (table, key) => table.increment(key),
  (table, key) => table.rename(key, key + 1),
  (table, key) => table.update(key, (value) => (value === undefined ? 0 : REMOVE)),
  (table, key) => table.deleteRange({ gte: key, lt: key + 2 }),
  (table) => table.clear(),
];
const NAMES = ['plain', 'evicting'];
const write = fc.tuple(fc.constantFrom(...NAMES), fc.nat(writes.length - 1), fc.nat(5), fc.boolean());

test('playing the feed gives the tables as they were after each commit', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.array(write, { maxLength: 6 }), { maxLength: 15 }), async (transactions) => {
      using store = open(new SharedArrayBuffer(1 << 20));
      const tables = [store.table('plain'), store.table('evicting', { maxEntries: 3 })];
      const feed = store.changes();
      const copies = new Map(NAMES.map((name) => [name, new Map()]));
      for (const steps of transactions) {
        store.transaction(() => {
          for (const [name, index, key, kept] of steps) {
            try {
              store.transaction(() => {
                writes[index](store.table(name), key);
                if (!kept) throw REMOVE;
              });
            } catch (error) {
              if (error !== REMOVE) throw error;
            }
          }
        });
        // A last commit, up to which the feed is read.
        tables[0].set(100, 0);
        using snapshot = store.snapshot();
        for (let version = 0; version < snapshot.version; ) {
          const { value } = await feed.next();
          version = value.version;
          for (const change of value.changes) {
            const copy = copies.get(change.table) as Map<unknown, unknown>;
            if (change.type === 'set') copy.set(change.key, change.value);
            else if (change.type === 'delete') copy.delete(change.key);
            else copy.clear();
          }
        }
        for (const table of tables) expect(copies.get(table.name)).toEqual(new Map(table));
      }
    }),
    { numRuns: 60 },
  );
});
