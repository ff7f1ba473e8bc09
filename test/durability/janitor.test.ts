import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open, type Store } from '../../src/index';
import * as packageFiles from '../../src/os/package-files';
import type { StoreLog } from '../../src/recovery/store-log';
import { slotsInUse } from '../../src/region/slots';
import { scratchDirectory } from '../support/scratch';
import { opened, withoutRegion } from './stores';

function watchWorkers() {
  const workers: Worker[] = [];
  const note = (worker: Worker) => void workers.push(worker);
  process.on('worker', note);
  onTestFinished(() => void process.off('worker', note));
  return workers;
}

/** Fills much of the ring, and then commits again, late enough to be attended to. */
function burst(store: Store) {
  const table = store.table('t');
  for (let i = 0; i < 100; i++) table.set(i, 'x'.repeat(10_000));
  for (const start = Date.now(); Date.now() - start < 10; ) table.set('spin', 1);
}

test('a janitor comes under load, is replaced when it dies, and leaves when idle', async () => {
  const workers = watchWorkers();
  const path = scratchDirectory();
  const store = opened(path);
  const loadUntil = (condition: () => boolean) =>
    vi.waitUntil(
      () => {
        burst(store);
        return condition();
      },
      { timeout: 60_000 },
    );
  await loadUntil(() => workers.length > 0 && slotsInUse(store.handle.session.region) > 1);
  expect(store.stats().participants).toBe(1);
  const known = workers.length;
  await workers[known - 1].terminate();
  await loadUntil(() => workers.length > known);
  expect(await once(workers[known], 'exit')).toEqual([0]);
  store.table('t').set('last', 1);
  await store.flush();
  expect(store.check().problems).toEqual([]);
  expect(withoutRegion(path).table('t').get('last')).toBe(1);
});

test('a janitor that is dismissed before it starts never enters the store', async () => {
  const workers = watchWorkers();
  const store = open(scratchDirectory());
  burst(store);
  store.close();
  await new Promise(process.nextTick);
  expect(await once(workers[0], 'exit')).toEqual([0]);
});

test('without a janitor, the committer writes the checkpoints', () => {
  const spy = vi.spyOn(packageFiles, 'workerFile').mockImplementation(() => {
    throw new Error('No threads here.');
  });
  onTestFinished(() => spy.mockRestore());
  const store = opened(scratchDirectory());
  ageLog(store, 60 << 20);
  for (let i = 0; i < 75 && store.stats().log?.checkpointBytes === 0; i++) burst(store);
  expect(store.stats().log?.checkpointBytes).toBeGreaterThan(1_000_000);
});

/** Makes the log count as that much longer than it is. */
function ageLog(store: Store, bytes: number) {
  const { state } = store.handle.session.log as StoreLog;
  state.noteCheckpoint(state.end.bytes - bytes, state.checkpointBytes);
}

test.each([
  [70, 0],
  [100, 1],
])('closing with %i MiB of log writes %i checkpoints', (mebibytes, count) => {
  const path = scratchDirectory();
  const store = open(path);
  store.table('t').set(1, 1);
  ageLog(store, mebibytes << 20);
  store.close();
  expect(readdirSync(path).filter((name) => name.startsWith('checkpoint'))).toHaveLength(count);
  expect(withoutRegion(path).table('t').get(1)).toBe(1);
});

test('under overwrites and overlapping readers, the files level off', async () => {
  const path = scratchDirectory();
  const store = opened(path, { maxSize: 8 << 20 });
  const table = store.table('t');
  const overwrite = () => {
    for (let key = 0; key < 1000; key++) table.set(key, 'x'.repeat(100));
  };
  const logFiles = () => readdirSync(path).filter((name) => /^(log|checkpoint)/.test(name));
  let reader = store.begin();
  for (let round = 0; round < 6; round++) {
    const next = store.begin();
    next.table('t').get(0);
    reader.commit();
    reader = next;
    overwrite();
    await store.flush();
    const before = logFiles();
    ageLog(store, 64 << 20);
    await expect
      .poll(() => {
        table.set(0, round);
        return logFiles().filter((name) => before.includes(name));
      })
      .toEqual([]);
    expect(logFiles().length).toBeLessThanOrEqual(2);
  }
  reader.commit();
  expect(withoutRegion(path).table('t').count()).toBe(1000);
});

test("a checkpoint removes a dead committer's spill", async () => {
  const path = scratchDirectory();
  const store = opened(path);
  writeFileSync(join(path, 'spill-77-1'), 'unfinished');
  await store.checkpoint();
  expect(readdirSync(path)).not.toContain('spill-77-1');
});

test('light use loads neither node:crypto nor a thread', () => {
  const program = `
    let threads = 0;
    process.on('worker', () => threads++);
    const loaded = process.moduleLoadList.length;
    require(${JSON.stringify(join(packageFiles.packageRoot(), 'dist/index.cjs'))}).open(process.argv[2]).close();
    const modules = process.moduleLoadList.slice(loaded).filter((name) => name === 'NativeModule crypto');
    setImmediate(() => console.log(threads, modules.length));`;
  const script = join(scratchDirectory(), 'light.cjs');
  writeFileSync(script, program);
  expect(execFileSync(process.execPath, [script, scratchDirectory()], { encoding: 'utf8', env: {} })).toBe(
    '0 0\n',
  );
});
