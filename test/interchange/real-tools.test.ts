import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { exportRecords, importRecords } from '../../src/interchange/index';
import { scratchDirectory } from '../support/scratch';
import { memoryStore } from '../support/stores';
import { exported, parsed } from './streams';

const BINARY = { keys: 'binary', values: 'binary' } as const;
const bytes = (...texts) => texts.map((text) => Buffer.from(text, 'latin1'));
const RECORDS = [
  bytes('', 'empty key'),
  [Buffer.from('\0' + '1\\\t'), Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))],
  bytes('long', 'x'.repeat(17_000)),
  bytes('\xff', ''),
];

function toolOrSkip(name, context) {
  if (spawnSync(name, ['--version']).error) {
    if (process.env.CI === 'true') throw new Error(`${name} is not installed`);
    context.skip(`${name} is not installed`);
  }
  const cwd = scratchDirectory();
  return { run: (...args) => execFileSync(name, args, { cwd }), path: (file) => join(cwd, file) };
}

async function imported(file, format) {
  const store = memoryStore();
  const table = store.table('t', BINARY);
  await importRecords(store, table, file, { format });
  return [...table];
}

test.for([
  ['tkrzw-flat', []],
  ['tkrzw-tsv-escaped', ['--tsv', '--escape']],
] as const)('Tkrzw reads our %s, and we read its own', async ([format, flags], context) => {
  const { run, path } = toolOrSkip('tkrzw_dbm_util', context);
  await exportRecords(RECORDS, path('ours'), { format });
  run('import', ...flags, 'db.tkt', 'ours');
  run('export', ...flags, 'db.tkt', 'theirs');
  expect(await imported(path('theirs'), format)).toEqual(RECORDS);
  run('export', '--tsv', 'db.tkt', 'plain');
  expect(await exported(RECORDS, { format: 'tkrzw-tsv-plain' })).toEqual(readFileSync(path('plain')));
});

test('we read plain TSV and a saved in-memory database as Tkrzw does', async (context) => {
  const { run, path } = toolOrSkip('tkrzw_dbm_util', context);
  await exportRecords(RECORDS, path('plain'), { format: 'tkrzw-tsv-plain' });
  run('import', '--tsv', 'db.tkmb', 'plain');
  const records = await imported(path('db.tkmb'), undefined);
  expect(records).toHaveLength(RECORDS.length);
  expect(await imported(path('plain'), 'tkrzw-tsv-plain')).toEqual(records);
});

test('Kyoto Cabinet reads our snapshot, and we read its own', async (context) => {
  const { run, path } = toolOrSkip('kctreemgr', context);
  await exportRecords(RECORDS, path('ours.kcss'));
  run('load', 'db.kct', 'ours.kcss');
  run('dump', 'db.kct', 'theirs.kcss');
  expect(await imported(path('theirs.kcss'), undefined)).toEqual(RECORDS);
});

test("Tkrzw's escapes are decoded with their quirks", async () => {
  expect(await parsed('no tab\n\\x\\X4a\\777\\81\t\\9\\n\t\r\\', { format: 'tkrzw-tsv-escaped' })).toEqual([
    bytes('\0J\xffA', '9\n\t\r'),
  ]);
});

test.each(['tkrzw-flat', 'kyoto-snapshot'] as const)(
  '%s cut off anywhere names the offset',
  async (format) => {
    const records = [bytes('key', 'v'.repeat(130))];
    const file = await exported(records, { format });
    expect(await parsed(file, { format }, 1)).toEqual(records);
    for (let length = 1; length < file.length; length++)
      await expect(parsed(file.subarray(0, length), { format })).rejects.toThrow(/^Offset \d+: /);
  },
);

test.each([
  [
    'tkrzw-flat',
    'ff0161ff8fffffff7f',
    /^Offset 4: the value declares 4294967295 bytes, but the limit is 67108864/,
  ],
  ['tkrzw-flat', 'ff0161fe00', /^Offset 3: .* a value is due/],
  ['kyoto-snapshot', '4b4353530a0000a00100', /^Offset 7: the key declares 4097 bytes/],
])('bad %s is refused (%#)', async (format, hex, message) => {
  await expect(parsed(Buffer.from(hex, 'hex'), { format })).rejects.toThrow(message);
});
