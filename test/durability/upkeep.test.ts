import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open, restore, type Store } from '../../src/index';
import { MappedFile } from '../../src/os/mapped-file';
import { packageRoot } from '../../src/os/package-files';
import { LOCK, StoreLock } from '../../src/recovery/store-lock';
import { hasBit } from '../../src/region/bitmap';
import { scratchDirectory } from '../support/scratch';
import { contentsAsText, failsWith, loseRegion, opened, withoutRegion } from './stores';

const newPath = () => join(scratchDirectory(), 'store');
const diskBytes = (path: string) =>
  readdirSync(path).reduce((sum, name) => sum + statSync(join(path, name)).blocks * 512, 0);

function fill(store: Store, name: string, count: number) {
  const table = store.table<number, string>(name);
  for (let i = 0; i < count; i++) table.set(i, 'x'.repeat(1000));
  return table;
}

function tandem(...args: string[]) {
  const { status, stdout } = spawnSync(process.execPath, ['dist/cli.cjs', ...args, '--json'], {
    encoding: 'utf8',
    env: {},
  });
  return { status, ...JSON.parse(stdout) };
}

test('a checkpoint beside writes, clears and drops, with the log, gives the same store', async () => {
  const path = newPath();
  const store = opened(path, { maxSize: 16 << 20 });
  const [a, b] = ['a', 'b', 'c'].map((name) => fill(store, name, 1500));
  let isDone = false;
  const both = Promise.all([store.checkpoint(), store.checkpoint()]).finally(() => {
    isDone = true;
  });
  for (let i = 0; !isDone; i++) {
    a.delete((i * 37) % 1500);
    b.set((i * 53) % 2000, `changed ${i}`);
    if (i === 3) store.table('c').set(-1, 'dropped next');
    if (i === 4) store.dropTable('c');
    if (i === 9) b.clear();
    await new Promise(setImmediate);
  }
  await both;
  await store.flush();
  expect(readdirSync(path).filter((name) => /^checkpoint|^log-0+1$/.test(name))).toHaveLength(1);
  expect(contentsAsText(withoutRegion(path))).toEqual(contentsAsText(store));
});

test('closing ends a checkpoint and a backup at once', async () => {
  const [path, copy] = [newPath(), newPath()];
  const store = open(path);
  fill(store, 't', 1000);
  const outcomes = Promise.allSettled([store.checkpoint(), store.backup(copy)]);
  store.close();
  expect([existsSync(join(path, 'checkpoint.tmp')), existsSync(copy)]).toEqual([false, false]);
  expect(await outcomes).toMatchObject([{ reason: { code: 'CLOSED' } }, { reason: { code: 'CLOSED' } }]);
});

test('compact gives the space of deleted data back', async () => {
  const path = newPath();
  const store = opened(path, { maxSize: 8 << 20 });
  const table = fill(store, 't', 5000);
  await store.flush();
  const before = diskBytes(path);
  for (let i = 100; i < 5000; i++) table.delete(i);
  await store.compact();
  expect(diskBytes(path)).toBeLessThan(before / 4);
  expect(store.check().problems).toEqual([]);
  expect(withoutRegion(path).table('t').count()).toBe(100);
});

test('compact packs scattered survivors beside open views and claims, and the feed shows nothing of it', async () => {
  const path = newPath();
  const store = opened(path, { maxSize: 32 << 20 });
  const table = store.table<number, string>('t');
  const textOf = (i: number) => `${i}`.padEnd(1000, '.');
  for (let i = 0; i < 20_000; i++) table.set(i, textOf(i));
  for (let i = 0; i < 20_000; i++) if (i % 10 !== 0) table.delete(i);
  const regionBytes = () => statSync(join(path, 'region')).blocks * 512 - store.stats().memory.fixed;
  const [before, { commits }, changes] = [regionBytes(), store.stats(), store.changes()];
  const compacting = store.compact();
  while (store.stats().commits === commits) await new Promise(setImmediate);
  const [holder, snapshot] = [store.begin(), store.snapshot()];
  holder.table('t').set(19_990, textOf(19_990));
  await compacting;
  const survivors = Array.from({ length: 2000 }, (_, i) => [10 * i, textOf(10 * i)]);
  expect([...snapshot.table('t')]).toEqual(survivors);
  snapshot.close();
  holder.commit();
  await store.compact();
  expect(regionBytes()).toBeLessThan(before / 4);
  expect((await changes.next()).value.changes).toMatchObject([{ key: 19_990 }]);
  await changes.return?.();
  expect([...table]).toEqual(survivors);
  expect([...withoutRegion(path).table('t')]).toEqual(survivors);
});

async function startOther(path: string) {
  const program = `
    const { parentPort, workerData } = require('node:worker_threads');
    require(workerData.core).open(workerData.path);
    parentPort.on('message', () => {}).postMessage('open');`;
  const worker = new Worker(program, {
    eval: true,
    workerData: { path, core: join(packageRoot(), 'dist/index.cjs') },
  });
  await once(worker, 'message');
  return worker;
}

test('beside another participant, compact leaves no gap in a huge page', async () => {
  const path = newPath();
  const store = opened(path);
  const other = await startOther(path);
  const table = store.table<number, Buffer>('t');
  for (let i = 0; i < 3000; i++) table.set(i, Buffer.alloc(16_000, i));
  for (let i = 0; i < 3000; i++) if (i >= 2000 || i % 50 !== 0) table.delete(i);
  const { memory, backedBitmap } = store.handle.session.region;
  const chunksInPages = () =>
    Array.from(
      { length: 16 },
      (_, page) =>
        Array.from({ length: 128 }, (_, i) => hasBit(memory, backedBitmap, (8 + page) * 128 + i)).filter(
          Boolean,
        ).length,
    );
  await store.compact();
  expect(new Set(chunksInPages())).toEqual(new Set([0, 128]));
  await other.terminate();
  await store.compact();
  expect(Math.max(...chunksInPages())).toBeLessThan(128);
  expect(statSync(join(path, 'region')).blocks * 512 - store.stats().memory.fixed).toBeLessThan(4 << 20);
  for (let i = 0; i < 2000; i += 50) expect(table.get(i)?.equals(Buffer.alloc(16_000, i))).toBe(true);
  expect(store.check().problems).toEqual([]);
});

test('compact does without small pages while another is slow to open the store', async () => {
  const path = newPath();
  const store = opened(path, { durability: 'none', timeout: 20 });
  const table = store.table<number, Buffer>('t');
  for (let i = 0; i < 300; i++) table.set(i, Buffer.alloc(16_000, i));
  for (let i = 0; i < 300; i++) if (i % 50 !== 0) table.delete(i);
  const opener = new StoreLock(join(path, LOCK), 0o600);
  try {
    expect(opener.keepOutAllBut(store.handle.session.region.presence.identity)).toBe(true);
    await store.compact();
  } finally {
    opener.file.close();
  }
  const before = statSync(join(path, 'region')).blocks;
  await store.compact();
  expect(statSync(join(path, 'region')).blocks).toBeLessThan(before);
  expect(table.count()).toBe(6);
});

test('a participant that leaves has unmapped the region before another can find itself alone', async () => {
  const path = newPath();
  const store = opened(path, { durability: 'none' });
  const other = await startOther(path);
  const observer = new StoreLock(join(path, LOCK), 0o600);
  onTestFinished(async () => {
    vi.restoreAllMocks();
    observer.file.close();
    await other.terminate();
  });
  const otherIdentity = store.handle.session.region.presence.identity + 1;
  const { close } = MappedFile.prototype;
  const seen: boolean[] = [];
  vi.spyOn(MappedFile.prototype, 'close').mockImplementationOnce(function (this: MappedFile) {
    seen.push(observer.keepOutAllBut(otherIdentity));
    close.call(this);
  });
  store.close();
  expect([...seen, observer.keepOutAllBut(otherIdentity)]).toEqual([false, true]);
});

test.each(['batched', 'none'] as const)('the command also packs scattered survivors: %s', (durability) => {
  const path = newPath();
  const store = open(path, { durability, maxSize: 15 << 20 });
  const table = fill(store, 't', 10_000);
  for (let i = 0; i < 10_000; i++) if (i % 10 !== 0) table.delete(i);
  store.close();
  const before = statSync(join(path, 'region')).blocks;
  expect(tandem('compact', path).status).toBe(0);
  expect(statSync(join(path, 'region')).blocks).toBeLessThan(before / 3);
  expect(opened(path).table('t').count()).toBe(1000);
});

test.each(['batched', 'none', 'buffer'] as const)(
  'a backup is of one moment while writes go on: %s',
  async (kind) => {
    const store =
      kind === 'buffer' ? open(new SharedArrayBuffer(16 << 20)) : open(newPath(), { durability: kind });
    const table = fill(store, 't', 1000);
    const [before, { commits }, copy] = [contentsAsText(store), store.stats(), newPath()];
    const seen: number[] = [];
    const result = await store.backup(copy, {
      onProgress({ records, total }) {
        seen.push(records / total);
        table.delete(1000 - seen.length);
      },
    });
    await expect(store.backup(copy)).rejects.toEqual(failsWith('INVALID_ARGUMENT', /not empty/));
    store.close();
    expect([result.version, seen[0], seen.at(-1)]).toEqual([commits, 0, 1]);
    expect(contentsAsText(opened(copy))).toEqual(before);
  },
);

test('an aborted backup leaves nothing, and no pin', async () => {
  const store = opened(newPath());
  fill(store, 't', 1000);
  const [copy, controller] = [newPath(), new AbortController()];
  const backup = store.backup(copy, { signal: controller.signal, onProgress: () => controller.abort() });
  await expect(backup).rejects.toMatchObject({ name: 'AbortError' });
  expect([existsSync(copy), store.stats().oldestReader]).toEqual([false, undefined]);
});

test('restore stops at a version or a time within the log that is kept', async () => {
  const path = newPath();
  const store = opened(path, { keepLog: 3_600_000 });
  const table = fill(store, 't', 10);
  const time = Date.now();
  await expect.poll(() => Date.now()).toBeGreaterThan(time);
  table.clear();
  await store.checkpoint();
  const [byVersion, byTime] = [newPath(), newPath()];
  expect(restore(path, byVersion, { version: 6 })).toMatchObject({
    version: 6,
    consistent: true,
    problems: [],
  });
  expect(tandem('restore', path, byTime, '--to-time', new Date(time).toISOString()).version).toBe(11);
  expect([byVersion, byTime].map((copy) => opened(copy).table('t').count())).toEqual([5, 10]);
  expect(() => restore(path, newPath(), { version: 99 })).toThrow(failsWith('NOT_FOUND'));
  open(path, { keepLog: 0 }).close();
  await store.checkpoint();
  expect(() => restore(path, newPath(), { version: 6 })).toThrow(failsWith('NOT_FOUND', /reaches back/));
});

test('the commands checkpoint, back up, and salvage a damaged store', () => {
  const [path, copy, salvaged] = [newPath(), newPath(), newPath()];
  const store = open(path, { durability: 'sync' });
  fill(store, 't', 20);
  store.close();
  expect(tandem('backup', path, copy)).toMatchObject({ status: 0, version: 21 });
  expect(tandem('checkpoint', copy).bytes).toBeGreaterThan(20_000);
  loseRegion(path);
  const segment = join(path, 'log-0000000000000001');
  writeFileSync(segment, readFileSync(segment).fill(1, 10_000, 10_010));
  const { version, lost, problems } = tandem('restore', path, salvaged);
  expect(lost).toEqual({ from: version + 1, through: 21 });
  expect(problems[0]).toMatch(/damaged at offset/);
  expect(opened(salvaged).table('t').count()).toBe(version - 1);
});
