import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { Latch } from '../../src/region/layout';
import { bundle } from '../support/bundle';
import { memoryStore } from '../support/stores';

async function start(buffer: SharedArrayBuffer, role: string) {
  const worker = new Worker(bundle('test/recovery/check-live.worker.ts'), { workerData: { buffer, role } });
  onTestFinished(async () => void (await worker.terminate()));
  await once(worker, 'message');
  return worker;
}

test('is clean while others write without a break, and lets them go on', async () => {
  const store = memoryStore(2 ** 26, { timeout: 60_000 });
  await Promise.all([start(store.buffer, 'writer'), start(store.buffer, 'writer')]);
  for (let round = 0; round < 10; round++) {
    expect(store.check().problems).toEqual([]);
    const { commits } = store.stats();
    await expect.poll(() => store.stats().commits).toBeGreaterThan(commits);
  }
});

test('names a participant that does not stand still, and recovers it once it is dead', async () => {
  const store = memoryStore(undefined, { timeout: 50 });
  const worker = await start(store.buffer, 'stuck');
  const message = expect.stringContaining(`thread ${worker.threadId}`);
  expect(() => store.check()).toThrow(expect.objectContaining({ code: 'TIMEOUT', message }));
  expect(store.handle.engine().participant.latches.holder(Latch.Pause)).toBe(-1);
  await worker.terminate();
  expect(store.check().ok).toBe(true);
  expect(store.table('t').has('held')).toBe(false);
});
