// Ways in which data could vanish or appear without a word.

import {
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { open } from '../../src/index';
import { Operation, RedoWriter } from '../../src/log/redo-record';
import { openDirectory } from '../../src/recovery/directory-store';
import { StoreDirectory } from '../../src/recovery/store-directory';
import { Header } from '../../src/region/layout';
import { scratchDirectory } from '../support/scratch';
import { copyOf, failsWith, loseRegion, opened, withoutRegion } from './stores';

const filesOf = (path: string) =>
  readdirSync(path).map((name) => [name, name === 'region' || readFileSync(join(path, name), 'hex')]);

function closedWithoutLog() {
  const path = scratchDirectory();
  const store = open(path, { durability: 'none', maxSize: 2 ** 20 });
  store.table('t').set(1, 1);
  store.close();
  return path;
}

function patchRegion(path: string, patch: (bytes: Buffer) => void) {
  const bytes = readFileSync(join(path, 'region'));
  patch(bytes);
  writeFileSync(join(path, 'region'), bytes);
}

test('a handle on an emptied directory never touches the store that is made there next', async () => {
  const path = scratchDirectory();
  const old = open(path);
  old.table('old').set(1, 1);
  const pending = old.flush().catch((error) => error);
  for (const name of readdirSync(path)) rmSync(join(path, name));
  opened(path, { durability: 'sync' }).table('fresh').set(2, 2);
  const before = filesOf(path);
  const outcome = await pending;
  old.close();
  expect(filesOf(path)).toEqual(before);
  expect(outcome).toEqual(failsWith('IO'));
  expect(withoutRegion(path).tables()).toEqual(['fresh']);
});

test('a value that looks like the next record is not redone by a cold start', () => {
  const path = scratchDirectory();
  const store = open(path, { maxSize: 2 ** 20 });
  const uploads = store.table('uploads', { values: 'binary' });
  const record = new RedoWriter();
  record.add(Operation.Drop, Buffer.from('uploads'));
  record.finish();
  record.seal(store.stats().commits + 2, Date.now());
  uploads.set(1, record.bytes.subarray(0, record.size * 4));
  store.close();
  expect(opened(copyOf(path)).tables()).toEqual(['uploads']);
});

test('a backup that has lost its checkpoint is CORRUPT, not empty', async () => {
  const [store, copy] = [opened(scratchDirectory()), scratchDirectory()];
  store.table('t').set(1, 1);
  await store.backup(copy);
  rmSync(join(copy, 'checkpoint-0000000000000002'));
  expect(() => open(copy)).toThrow(failsWith('CORRUPT'));
});

test.each(['in the ring', 'in the data'])(
  "a closed 'none' store whose region is cut short is CORRUPT: %s",
  (place) => {
    const path = closedWithoutLog();
    const region = join(path, 'region');
    truncateSync(region, place === 'in the ring' ? 1000 : readFileSync(region).length / 2);
    const before = readFileSync(region);
    expect(() => open(path)).toThrow(failsWith('CORRUPT', /cut short/));
    expect(readFileSync(region).equals(before)).toBe(true);
  },
);

test("a damaged copy of a 'none' store in use is CORRUPT", () => {
  const path = closedWithoutLog();
  const table = opened(path).table('t');
  table.set('a key to be damaged', 2);
  const copy = copyOf(path);
  patchRegion(copy, (bytes) => {
    bytes.fill(0xff, bytes.lastIndexOf('a key to be damaged') - 16);
  });
  expect(() => open(copy)).toThrow(failsWith('CORRUPT', /copied while in use/));
});

test('a region of another layout is INCOMPATIBLE without a log, and rebuilt with one', () => {
  const [unlogged, logged] = [closedWithoutLog(), scratchDirectory()];
  const store = open(logged, { maxSize: 2 ** 20 });
  store.table('t').set(1, 1);
  store.close();
  for (const path of [unlogged, logged])
    patchRegion(path, (bytes) => bytes.writeInt32LE(999, Header.LayoutVersion * 4));
  expect(() => open(unlogged)).toThrow(failsWith('INCOMPATIBLE', /layout 999/));
  expect(opened(logged).table('t').get(1)).toBe(1);
});

test("a refused open leaves a closed 'none' store closed, so that it survives a restart", () => {
  const path = closedWithoutLog();
  mkdirSync(join(path, 'manifest.tmp'));
  expect(() => open(path, { keepLog: 1 })).toThrow(failsWith('IO'));
  rmdirSync(join(path, 'manifest.tmp'));
  patchRegion(path, (bytes) => bytes.write('another boot', Header.Origin * 4));
  expect(opened(path).table('t').get(1)).toBe(1);
});

describe.each<[string, (bytes: Buffer) => void]>([
  ['magic', (bytes) => bytes.writeInt32LE(0, Header.Magic * 4)],
  ['id', (bytes) => bytes.fill(0xff, Header.StoreId * 4, Header.StoreId * 4 + 16)],
  ['ring', (bytes) => bytes.writeInt32LE(0, Header.RingBytes * 4)],
  ['first page', (bytes) => bytes.fill(0, 0, 4096)],
])("a 'none' region with a destroyed %s", (_, destroy) => {
  test.each(['closed', 'crashed'])('is CORRUPT until it is removed: %s', (state) => {
    const path = closedWithoutLog();
    patchRegion(path, (bytes) => {
      if (state === 'crashed') bytes.writeInt32LE(0, Header.Clean * 4);
      destroy(bytes);
    });
    const [files, region] = [filesOf(path), readFileSync(join(path, 'region'))];
    expect(() => open(path)).toThrow(failsWith('CORRUPT', /"region".*damaged header.*remove that file/));
    expect(filesOf(path).filter(([name]) => name !== 'lock')).toEqual(
      files.filter(([name]) => name !== 'lock'),
    );
    expect(readFileSync(join(path, 'region')).equals(region)).toBe(true);
    loseRegion(path);
    expect(opened(path).tables()).toEqual([]);
  });
});

test.each<[string, (bytes: Buffer) => void]>([
  ['whole', () => {}],
  ['without its origin', (bytes) => bytes.fill(0, Header.Origin * 4, 256)],
  ['without its magic', (bytes) => bytes.writeInt32LE(0, Header.Magic * 4)],
])("after a power failure a 'none' store has its checkpoint, with a header that is %s", async (_, damage) => {
  const path = closedWithoutLog();
  const store = opened(path);
  await store.checkpoint();
  store.table('t').set(2, 2);
  const copy = copyOf(path);
  patchRegion(copy, (bytes) => {
    bytes.write('00000000-0000-0000-0000-000000000000', Header.Origin * 4);
    damage(bytes);
  });
  expect([...opened(copy).table('t').keys()]).toEqual([1]);
});

test("a rebuild of a 'none' region that stops after naming the new one is not taken for damage", async () => {
  const path = closedWithoutLog();
  const store = open(path);
  await store.checkpoint();
  store.close();
  const { remember } = StoreDirectory.prototype;
  vi.spyOn(StoreDirectory.prototype, 'remember').mockImplementationOnce(function (
    this: StoreDirectory,
    settings,
  ) {
    remember.call(this, settings);
    throw new Error('stopped');
  });
  expect(() => openDirectory(path, { timeout: 60_000, create: false, rebuild: true })).toThrow('stopped');
  expect(opened(path).table('t').get(1)).toBe(1);
});
