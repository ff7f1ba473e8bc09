import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join, relative } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { open } from '../../src/index';
import { StoreLock } from '../../src/recovery/store-lock';
import { HEADER, Header } from '../../src/region/layout';
import { scratchDirectory } from '../support/scratch';
import { failsWith, loseRegion, opened, run, withoutRegion } from './stores';

const descriptors = () => readdirSync('/proc/self/fd').length;

test('twelve processes that open a new path at once share one store, and their syncs', async () => {
  const path = join(scratchDirectory(), 'a b', 'é');
  const orders = {
    path,
    task: 'increment',
    count: 20,
    options: { durability: 'sync', timeout: 60_000 },
  } as const;
  const ends = await Promise.all(Array.from({ length: 12 }, () => run(orders)));
  expect(ends.map(({ end }) => end)).toEqual(Array(12).fill(0));
  expect(withoutRegion(path).table('t').get('n')).toBe(240);
});

test('200 opens by three spellings share a slot, and leak nothing', () => {
  const root = scratchDirectory();
  const path = join(root, 'store');
  open(path).close();
  symlinkSync(path, join(root, 'link'));
  const before = [descriptors(), process.listenerCount('exit')];
  const spellings = [path, relative('.', path), join(root, 'link')];
  const [last, ...rest] = Array.from({ length: 200 }, (_, i) => open(spellings[i % 3]));
  for (const store of rest) store.close();
  last.table('t').set(1, 1);
  expect(last.stats().participants).toBe(1);
  expect(() => open(path, { durability: 'none' })).toThrow(failsWith('INVALID_ARGUMENT', /with a log/));
  last.close();
  expect(() => open(path, { compression: 'deflate' })).toThrow(failsWith('INVALID_ARGUMENT'));
  expect([descriptors(), process.listenerCount('exit')]).toEqual(before);
});

test.each(['batched', 'none'] as const)('a handle on a deleted directory is told: %s', async (durability) => {
  const path = join(scratchDirectory(), 'store');
  const old = open(path, { durability });
  const table = old.table('t');
  rmSync(path, { recursive: true });
  const fresh = opened(path);
  await expect(old.flush()).rejects.toEqual(failsWith('IO', /deleted/));
  await expect
    .poll(() => old.transactionAsync(() => table.set(1, 1)).catch((error) => error.code))
    .toBe('IO');
  old.close();
  expect(fresh.tables()).toEqual([]);
  expect(readdirSync(path).sort()).toEqual(['lock', 'manifest', 'region']);
});

test('a store can be moved, also while it is open', async () => {
  const root = scratchDirectory();
  const store = open(join(root, 'a'));
  renameSync(join(root, 'a'), join(root, 'b'));
  store.table('t').set(1, 1);
  await store.checkpoint();
  store.close();
  expect(withoutRegion(join(root, 'b')).table('t').get(1)).toBe(1);
});

test.each(['region', 'region.new', 'manifest', 'manifest.tmp', 'synced', 'log-0000000000000001'])(
  'a foreign file named %s is left alone',
  (name) => {
    const path = scratchDirectory();
    writeFileSync(join(path, name), 'mine');
    const before = descriptors();
    expect(() => open(path)).toThrow(expect.objectContaining({ name: 'TandemError' }));
    expect([readdirSync(path), readFileSync(join(path, name), 'utf8'), descriptors()]).toEqual([
      [name],
      'mine',
      before,
    ]);
  },
);

test('a path that is a file is refused, and create: false and readOnly make nothing', () => {
  const root = scratchDirectory();
  for (const options of [{ create: false }, { readOnly: true }]) {
    expect(() => open(root, options)).toThrow(failsWith('NOT_FOUND'));
    expect(() => open(join(root, 'missing'), options)).toThrow(failsWith('NOT_FOUND'));
  }
  expect(readdirSync(root)).toEqual([]);
  writeFileSync(join(root, 'file'), '');
  expect(() => open(join(root, 'file'))).toThrow(failsWith('IO', /a file stands/));
});

test('files are for their owner alone', async () => {
  const path = join(scratchDirectory(), 'store');
  const store = opened(path);
  store.table('t').set(1, 1);
  await store.checkpoint();
  for (const name of ['.', ...readdirSync(path)]) expect(statSync(join(path, name)).mode & 0o077).toBe(0);
});

test('maxSize is remembered and can be raised, and a full store can be rebuilt', () => {
  const path = scratchDirectory();
  const store = open(path, { maxSize: 2 << 20 });
  const table = store.table('t');
  let count = 0;
  expect(() => {
    for (; ; count++) table.set((count * 7919) % 100_003, 'x'.repeat(count % 300));
  }).toThrow(failsWith('FULL'));
  store.close();
  loseRegion(path);
  const again = opened(path);
  expect(again.table('t').count()).toBe(count);
  expect(again.stats().maxBytes).toBeLessThanOrEqual(3 << 20);
  open(path, { maxSize: 8 << 20 }).close();
  expect(again.stats().maxBytes).toBe(8 << 20);
  expect(withoutRegion(path).stats().maxBytes).toBe(8 << 20);
});

test('a waiter names the opener that holds it up', () => {
  const path = scratchDirectory();
  open(path).close();
  const lock = new StoreLock(join(path, 'lock'), 0o600);
  lock.exclusively(0, () => {
    expect(() => open(path, { timeout: 10 })).toThrow(
      failsWith('TIMEOUT', new RegExp(`process ${process.pid},`)),
    );
  });
  lock.file.close();
});

test('identities wrap past those in use', async () => {
  const path = scratchDirectory();
  const store = opened(path);
  store.handle.session.region.memory.store(HEADER, Header.LastIdentity, -1);
  expect((await run({ path, task: 'increment', count: 1 })).end).toBe(0);
  expect(store.handle.session.region.memory.load(HEADER, Header.LastIdentity)).toBe(2);
});

test('an encrypted store keeps no plain data on disk, and needs its key and a place on tmpfs', async () => {
  const path = scratchDirectory();
  const regionDirectory = `/dev/shm/tandem-test-${process.pid}`;
  mkdirSync(regionDirectory);
  onTestFinished(() => rmSync(regionDirectory, { recursive: true }));
  const options = { encryptionKey: Buffer.alloc(32, 7), regionDirectory };
  expect(() => open(path, { encryptionKey: 'secret' })).toThrow(failsWith('INVALID_ARGUMENT', /tmpfs/));
  const store = open(path, options);
  store.table('t').set(1, 'the plain text');
  await store.checkpoint();
  store.table('t').set(2, 'the plain text');
  expect(() => open(path)).toThrow(failsWith('INVALID_ARGUMENT', /encrypted/));
  store.close();
  expect(existsSync(join(path, 'region'))).toBe(false);
  expect(readdirSync(regionDirectory)).toEqual([]);
  for (const name of readdirSync(path))
    expect(readFileSync(join(path, name)).includes('plain text')).toBe(false);
  expect(() => open(path, { ...options, encryptionKey: Buffer.alloc(32) })).toThrow(/key is wrong/);
  const again = open(path, options);
  expect(again.table('t').count()).toBe(2);
  again.close();
});
