import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { exportRecords, importRecords } from '../../src/interchange/index';
import { scratchDirectory } from '../support/scratch';
import { memoryStore } from '../support/stores';
import { exported, parsed, streamOf } from './streams';

const COUNT = 6000;
const RECORDS = Array.from({ length: COUNT }, (_, key) => [key, 'imported']);
const FILE = RECORDS.map(([key, value]) => `${JSON.stringify({ key, value })}\n`).join('');

test('a record that the table refuses names its line and undoes the import', async () => {
  const store = memoryStore();
  const table = store.table('t').set('old', 1);
  const source = streamOf(`${FILE}{"key":null,"value":1}`);
  await expect(importRecords(store, table, source, { replace: true })).rejects.toThrow(`Line ${COUNT + 1}: `);
  expect([...table]).toEqual([['old', 1]]);
});

test('a conflict reads the stream again, and nobody sees half of it', async () => {
  const store = memoryStore();
  const table = store.table('t');
  const progress = [];
  const seen = new Set();
  const onProgress = (records) => {
    using other = store.begin();
    seen.add(other.table('t').count());
    if (progress.push(records) > 1) return;
    other.table('t').set(`k${COUNT - 1}`, 'rival');
    other.table('t').set('k0 ', 'rival');
    other.commit();
  };
  // A list of keys reads before it writes, so the rival's commit makes it conflict.
  const file = RECORDS.map(([key]) => `k${key}\n${'\n'.repeat(20)}`).join('');
  expect(await importRecords(store, table, streamOf(file), { format: 'keys', onProgress })).toEqual({
    records: COUNT,
    notes: [],
  });
  expect(progress.filter((records) => records === progress[0])).toHaveLength(2);
  expect([...seen]).toEqual([0, 2]);
  expect([table.count(), table.get(`k${COUNT - 1}`)]).toEqual([COUNT + 1, 'rival']);
});

test('an export is one snapshot while the table changes', async () => {
  const table = memoryStore().table('t');
  for (const [key, value] of RECORDS) table.set(key, value);
  const file = await exported(table, { onProgress: () => table.set(COUNT - 1, 'changed') });
  expect(table.get(COUNT - 1)).toBe('changed');
  expect(await parsed(file, {})).toEqual(RECORDS);
});

test('a failed or aborted export leaves the old file and nothing else', async () => {
  const directory = scratchDirectory();
  const path = join(directory, 'out.flat');
  writeFileSync(path, 'old');
  const records = [
    ['a', 'x'.repeat(100_000)],
    ['b', 1],
  ];
  await expect(exportRecords(records, path)).rejects.toThrow(/only text and bytes/);
  await expect(exportRecords(records, path, { signal: AbortSignal.abort() })).rejects.toThrow(/aborted/);
  expect([readdirSync(directory), readFileSync(path, 'utf8')]).toEqual([['out.flat'], 'old']);
});

test('wrong arguments are refused by name', async () => {
  const store = memoryStore();
  const table = store.table('t');
  await expect(importRecords(store, table, 'a.csv', { seperator: ';' })).rejects.toThrow(/"seperator"/);
  await expect(importRecords(store, table, 'a.jsonl', { keyColumn: 'id' })).rejects.toThrow(/does not apply/);
  await expect(importRecords(store, table, 'a.xyz')).rejects.toThrow(/does not tell the format/);
  await expect(importRecords(store, table, 'missing.csv')).rejects.toMatchObject({ code: 'NOT_FOUND' });
  await expect(exported(table.range(), { format: 'csv' })).rejects.toThrow(/two passes/);
});
