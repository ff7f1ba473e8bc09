import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { Crew } from '../../src/crashtest/crew';
import { Dice } from '../../src/crashtest/dice';
import { inspect } from '../../src/crashtest/inspection';
import { Ledger, readLedgers } from '../../src/crashtest/ledger';
import { runCrashTest } from '../../src/crashtest/run';
import { type Settings, siteIn } from '../../src/crashtest/stage';
import type { Attempt, Workload } from '../../src/crashtest/workload';
import { WORKLOADS } from '../../src/crashtest/workloads';
import { batches } from '../../src/crashtest/workloads/batches';
import { feeds } from '../../src/crashtest/workloads/feeds';
import { transfers } from '../../src/crashtest/workloads/transfers';
import { open, type Store } from '../../src/index';
import { workerFile } from '../../src/os/package-files';
import { Kind } from '../../src/region/blocks';
import { bundle } from '../support/bundle';
import { scratchDirectory } from '../support/scratch';
import { memoryStore } from '../support/stores';

function settings(): Settings {
  return { kills: 2, seed: 1, directory: scratchDirectory(), durability: 'none', timeout: 60_000 };
}

async function exercise(workload: Workload, store: Store, count: number) {
  const dice = new Dice(7);
  const attempts: Attempt[] = [];
  workload.prepare?.(store);
  while (attempts.length < count) {
    const operation = workload.plan(dice, `1.${attempts.length}`, 1);
    attempts.push({
      worker: 1,
      operation,
      acknowledged: true,
      result: await workload.perform(store, operation),
    });
  }
  return attempts;
}

describe.each(WORKLOADS)('the oracle of $name', (workload) => {
  test('accepts a true history, with a last operation that is whole or absent, and notices a loss', async () => {
    const [store, behind] = [memoryStore(), memoryStore()];
    const attempts = await exercise(workload, store, 16);
    await exercise(workload, behind, 8);
    const cutShort = (length: number) => [
      ...attempts.slice(0, length - 1),
      { ...attempts[length - 1], acknowledged: false, result: undefined },
    ];
    expect(workload.verify(store, attempts)).toEqual([]);
    expect(workload.verify(store, cutShort(16))).toEqual([]);
    expect(workload.verify(behind, cutShort(9))).toEqual([]);
    expect(workload.verify(behind, attempts)).not.toEqual([]);
    expect(workload.verify(store, [])).not.toEqual([]);
  });
});

test('half a transfer is noticed by readers and by the oracle', async () => {
  const store = memoryStore();
  const attempts = await exercise(transfers, store, 5);
  store.table('accounts').set(3, 0);
  expect(transfers.verify(store, attempts as never)).toEqual([expect.stringContaining('torn')]);
  expect(() => transfers.perform(store, { kind: 'audit', id: '', from: 0, to: 0, amount: 0 })).toThrow(
    /part of/,
  );
});

test('half a batch is noticed by readers and by the oracle', () => {
  const store = memoryStore();
  const operation = { id: 'a', group: 0, size: 9, isAudit: false };
  const attempts = [{ worker: 1, operation, acknowledged: true, result: batches.perform(store, operation) }];
  store.table('batches').delete([0, 4]);
  expect(batches.verify(store, attempts)).toEqual([expect.stringContaining('torn')]);
  expect(() => batches.perform(store, { ...operation, isAudit: true })).toThrow(/part of/);
});

test('a feed that skips a commit is noticed by its follower', async () => {
  const store = memoryStore();
  const changes = store.changes.bind(store);
  vi.spyOn(store, 'changes').mockImplementation((options) => {
    const feed = changes(options);
    void feed.next();
    queueMicrotask(() => store.table('tickets').increment('count'));
    return feed;
  });
  await expect(feeds.perform(store, { id: 'a', through: 'changes' })).rejects.toThrow(/ticket 2 after 0/);
});

test('a note that a kill cut short acknowledges nothing', () => {
  const folder = scratchDirectory();
  const ledger = new Ledger(folder, 4);
  ledger.write({ type: 'attempt', workload: 'w', operation: 1 });
  ledger.close();
  appendFileSync(join(folder, '4.jsonl'), '{"type":"acknowl');
  expect(readLedgers(folder).attempts.get('w')).toEqual([{ worker: 4, operation: 1, acknowledged: false }]);
});

test('a leaked block fails the inspection, and so does memory that does not come back', async () => {
  const site = siteIn(scratchDirectory(), { ...settings(), timeout: 100 });
  const store = open(site.directory, site.options);
  for (const workload of WORKLOADS) workload.prepare?.(store);
  store.table('ballast').set(1, new Uint8Array(200_000));
  const reader = store.begin();
  expect((await inspect(site)).failures).toEqual([expect.stringContaining('Memory did not come back')]);
  reader.rollback();
  const { heap, journal } = store.handle.engine().participant;
  heap.allocate(Kind.Version, 2);
  heap.keep(0);
  journal.commit();
  expect((await inspect(site)).failures).toEqual([expect.stringContaining('neither reachable')]);
});

test('a store that forgets commits fails the run, and is kept', async () => {
  const report = await runCrashTest(settings(), () => {}, bundle('test/crashtest/forgetful.worker.ts'));
  expect(report.ok).toBe(false);
  expect(report.failures).toContainEqual(expect.stringContaining('was acknowledged, but is lost'));
  expect(existsSync(join(String(report.kept), 'kills/store/region'))).toBe(true);
});

test('a member that does not answer has hung', async () => {
  const crew = new Crew(workerFile('crashtest'), 1);
  await expect(crew.start('process')).rejects.toThrow(/hung/);
  await crew.dismiss();
});
