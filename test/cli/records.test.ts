import { spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { packageRoot } from '../../src/os/package-files';
import { scratchDirectory } from '../support/scratch';
import { directoryStore } from '../support/stores';

const CLI = join(packageRoot(), 'dist/cli.cjs');

function tandem(args, options = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, ...args], options);
  return { status, bytes: stdout, out: String(stdout), err: String(stderr) };
}

test('set, get and delete take text, typed and binary items on a live store', () => {
  const store = directoryStore();
  const at = [store.directory, 't'];
  const input = Buffer.from([0, 255, 10]);
  tandem(['set', ...at, '007', '12']);
  tandem(['set', ...at, '-5', '{"n":{"$bigint":"1"}}', '-k', 'json', '-v', 'json']);
  tandem(['set', ...at, '00ff', '-', '-k', 'hex', '-v', 'bytes'], { input });
  expect([...store.table('t')]).toEqual([
    [-5, { n: 1n }],
    ['007', '12'],
    [Buffer.from([0, 255]), input],
  ]);
  expect(tandem(['get', ...at, '00ff', '-k', 'hex']).bytes).toEqual(input);
  expect(tandem(['get', ...at, '-5'])).toMatchObject({
    status: 1,
    err: expect.stringContaining('--key-type json'),
  });
  expect(tandem(['get', ...at, '0g', '-k', 'hex']).status).toBe(2);
  expect(tandem(['delete', ...at, '007']).status).toBe(0);
  expect(store.table('t').has('007')).toBe(false);
});

test('a mistyped directory or table creates nothing, nor does a failed import', () => {
  const store = directoryStore();
  const typo = join(scratchDirectory(), 'typo');
  for (const args of [
    ['stat', typo],
    ['set', typo, 't', 'k', 'v'],
    ['import', typo, 't', 'missing.csv', '--create'],
  ])
    expect(tandem(args).status).toBe(1);
  expect(existsSync(typo)).toBe(false);
  expect(tandem(['delete', store.directory, 't', 'k']).err).toContain('There is no table "t"');
  expect(JSON.parse(tandem(['scan', store.directory, 't', '--json']).out).error.code).toBe('NOT_FOUND');
  expect(tandem(['import', store.directory, 't', '-'], { input: '{"key":1,"value":1}\n{' }).err).toContain(
    'Line 2',
  );
  expect(store.tables()).toEqual([]);
});

test('scan takes bounds, and escapes control characters', () => {
  const store = directoryStore();
  store.table('t').set('a', 0).set('b\x1b[2J', '1').set('c\x9b', 1).set('d', 0);
  expect(tandem(['scan', store.directory, 't', '--gt', 'a', '--limit', '2']).out).toBe(
    '"b\\u001b[2J"\t"1"\n"c\\u009b"\t1\n',
  );
});

test.each([['scan'], ['export', '-']])('%s is quiet in a closed pipe', async (command, ...rest) => {
  const store = directoryStore();
  for (let key = 0; key < 40; key++) store.table('t').set(key, 'x'.repeat(50_000));
  const child = spawn(process.execPath, [CLI, command, store.directory, 't', ...rest]);
  child.stdout.once('data', () => child.stdout.destroy());
  const [errors, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'exit')]);
  expect([errors.join(''), status]).toEqual(['', 0]);
});

test('an export pipes into an import, which creates an encrypted store on request', ({ skip }) => {
  if (process.platform !== 'linux') skip('an encrypted store needs tmpfs');
  const regions = mkdtempSync('/dev/shm/tandem-');
  onTestFinished(() => rmSync(regions, { recursive: true }));
  const store = directoryStore();
  store.table('t').set('a', 'b');
  const input = tandem(['export', store.directory, 't', '-', '--format', 'kyoto-snapshot']).bytes;
  const copy = join(scratchDirectory(), 'copy');
  const env = {
    ...process.env,
    TANDEM_KEY: randomBytes(32).toString('hex'),
    TANDEM_REGION_DIRECTORY: regions,
  };
  const args = [
    'import',
    copy,
    't',
    '-',
    '--format',
    'kyoto-snapshot',
    '--create',
    '--max-size',
    '64M',
    '--json',
  ];
  expect(JSON.parse(tandem(args, { input, env }).out)).toEqual({ records: 1, notes: [] });
  expect(tandem(['get', copy, 't', 'a'], { env }).out).toBe('b');
  expect(tandem(['get', copy, 't', 'a']).status).toBe(1);
  expect(
    tandem(['export', store.directory, 't', join(store.directory, 'manifest'), '--format', 'csv']).status,
  ).toBe(2);
});

test('stat names who holds an old snapshot and a transaction', () => {
  const store = directoryStore();
  const table = store.table('t').set('a', 0);
  using open = store.begin();
  open.table('t').set('b', 1);
  for (let count = 0; count < 1000; count++) table.set('a', count);
  const { out } = tandem(['stat', store.directory]);
  expect(out).toMatch(new RegExp(`^${process.pid} +0 +a transaction of 1 writes`, 'm'));
  expect(out).toContain(`Process ${process.pid}, thread 0, reads a snapshot from 1000 commits ago`);
  expect(JSON.parse(tandem(['stat', store.directory, '--json']).out).tables).toMatchObject([
    { name: 't', records: 1 },
  ]);
});

test('help has examples', () => {
  expect(tandem(['import', '--help']).out).toContain('Examples:\n  tandem import ./data');
});
