import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TandemLevel } from '../../src/adapters/level';
import { startThread } from '../support/peers';
import { scratchDirectory } from '../support/scratch';
import { directoryStore, memoryStore } from '../support/stores';

test("passes abstract-level's own suite, with both kinds of snapshot and seek", async () => {
  const peer = startThread('test/adapters/level.worker.ts');
  const report = await peer.call<{ assertions: number; names: string[] }>('suite', scratchDirectory());
  expect(report).toMatchObject({ failures: [], problems: [] });
  expect(report.assertions).toBeGreaterThan(4000);
  for (const topic of [/after closing snapshot/, /after snapshotting/, /seek/])
    expect(report.names.join('\n')).toMatch(topic);
});

test('shares its entries with other databases and with the store', async () => {
  const store = directoryStore();
  const [first, second] = [0, 1].map(
    () => new TandemLevel<string, object>(store.directory, { valueEncoding: 'json' }),
  );
  await first.put('a', { n: 1 }, { sync: true } as object);
  expect(await second.get('a')).toEqual({ n: 1 });
  expect(String(store.table('level').get(Buffer.from('a')))).toBe('{"n":1}');
  await Promise.all([first.close(), second.close()]);
});

test('keeps many iterators open, each at its own state', async () => {
  const db = new TandemLevel(memoryStore().buffer);
  const iterators = [];
  for (let i = 0; i < 250; i++) {
    await db.put('n', String(i));
    iterators.push(db.values());
  }
  expect(await Promise.all(iterators.map((values) => values.all()))).toEqual(
    iterators.map((_, i) => [String(i)]),
  );
  await db.close();
});

test('creates no directory without createIfMissing', async () => {
  const location = join(scratchDirectory(), 'missing');
  await expect(new TandemLevel(location).open({ createIfMissing: false })).rejects.toMatchObject({
    cause: { code: 'NOT_FOUND' },
  });
  expect(existsSync(location)).toBe(false);
});
