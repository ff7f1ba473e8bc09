import { createRequire } from 'node:module';
import { expect, test, vi } from 'vitest';
import { Handle } from '../../src/api/handle';
import { Store } from '../../src/api/store';
import { cutPower } from '../../src/crashtest/power-cuts';
import { Machine, PATIENCE } from '../../src/crashtest/power-machine';
import { SimulatedDisk } from '../../src/crashtest/simulated-disk';
import { GroupSync } from '../../src/log/group-sync';
import { ioError } from '../../src/os/file-system';
import { bundle } from '../support/bundle';
import { failsWith } from './stores';

// The sweeps run bundled, since the test runner's modules make every call across files slow.
const load = (file: string) => createRequire(__filename)(bundle(file));
const cuts: typeof import('../../src/crashtest/power-cuts') = load('src/crashtest/power-cuts.ts');
const deaths: typeof import('./crash-points') = load('test/durability/crash-points.ts');

test.each(Object.keys(deaths.scenarios))('a death at any point of: %s', async (name) => {
  expect(await deaths.dieAtEveryPoint(name)).toBeGreaterThan(10);
});

const isExhaustive = process.env.CRASH_DEPTH === 'all';
const kindsCut = new Set<string>();

function cutsRecovery(kind: string): boolean {
  const isNew = !kindsCut.has(kind);
  kindsCut.add(kind);
  return isNew || isExhaustive;
}

test.each([
  ['power', 2, 1],
  ['power', 3, 1],
  ['EIO', 4, 2],
  ['ENOSPC', 6, 4],
  ['kill', 8, 4],
] as const)('%s in story %i loses nothing that was synced', async (fault, seed, stride) => {
  const operations = await cuts.countOperations(seed);
  expect(operations).toBeGreaterThan(100);
  for (let operation = 0; operation < operations; operation += isExhaustive ? 1 : stride) {
    await expect(
      cuts.cutPower(seed, fault, operation, cutsRecovery),
      `at ${operation}`,
    ).resolves.toBeGreaterThan(0);
  }
});

test('the power cuts find a sync that does nothing', async ({ onTestFinished }) => {
  const spy = vi.spyOn(GroupSync.prototype, 'sync').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  await expect(cutPower(2, 'power', 7)).rejects.toThrow(/was synced, but/);
});

test('a thousand flushes share one sync', async () => {
  const disk = new SimulatedDisk(1);
  const { store } = new Machine(disk, false);
  const table = store.table('t');
  await store.flush();
  const before = disk.operations;
  await Promise.all(
    Array.from({ length: 1000 }, (_, i) => {
      table.set(i % 10, i);
      return store.flush();
    }),
  );
  expect(disk.operations - before).toBeLessThan(15);
  expect(store.stats().log?.syncedVersion).toBe(1001);
});

test('a commit whose sync fails says that it stands', () => {
  const disk = new SimulatedDisk(1);
  const { session, store } = new Machine(disk, false);
  const table = new Store(new Handle(session, { ...store.handle.settings, synced: true })).table('t');
  disk.inject('EIO');
  expect(() => table.set(1, 1)).toThrow(failsWith('NOT_SYNCED', /committed.*EIO/));
  expect(table.get(1)).toBe(1);
  table.set(2, 2);
  expect(new Machine(disk.afterPowerCut(), false).store.table('t').count()).toBe(2);
});

test('a full disk refuses writes, but not reads or deletes, until space returns', async () => {
  const disk = new SimulatedDisk(1);
  const { store } = new Machine(disk, false);
  const table = store.table('t');
  table.set(1, 1);
  table.set(2, 2);
  const full = vi.spyOn(disk, 'create').mockImplementation((name) => {
    throw ioError('create', name, { code: 'ENOSPC' });
  });
  await expect(store.flush()).rejects.toEqual(failsWith('IO', /ENOSPC/));
  expect(() => table.set(3, 3)).toThrow(failsWith('IO', /rolled back.*Free some disk space/));
  table.delete(1);
  expect([...table.keys()]).toEqual([2]);
  full.mockRestore();
  await vi.waitFor(() => table.set(4, 4), 60_000);
  await store.flush();
  expect([...new Machine(disk.afterPowerCut(), false).store.table('t').keys()]).toEqual([2, 4]);
});

test('a sync that was taken over cannot swallow the failure of a later write-back', async () => {
  const disk = new SimulatedDisk(1);
  const machine = new Machine(disk, false);
  const { store, log } = machine;
  const table = store.table('t');
  const commit = (key: number) => {
    table.set(key, 'x'.repeat(3000));
    return machine.version;
  };
  log.sync(commit(1), PATIENCE);

  // The next asynchronous sync is in flight until the test lets it reach the disk, and then end.
  const open = disk.open.bind(disk);
  let straggler: { reachDisk(): void; end(): void } | undefined;
  const spy = vi.spyOn(disk, 'open').mockImplementation((name, access) => {
    const file = open(name, access);
    if (!file) return undefined;
    const syncAsync = () =>
      new Promise<void>((_, reject) => {
        straggler = { reachDisk: file.sync, end: () => reject(ioError('sync', name, { code: 'EIO' })) };
      });
    return { ...file, syncAsync };
  });
  const version = commit(2);
  const flushed = store.flush();
  await vi.waitFor(() => expect(straggler).toBeDefined(), { timeout: PATIENCE, interval: 1 });
  spy.mockRestore();
  log.sync(version, PATIENCE);

  // Enough to overflow the ring, so that some is written and not yet synced.
  for (let key = 3; key <= 30; key++) commit(key);
  disk.inject('EIO');
  expect(() => straggler?.reachDisk()).toThrow(/EIO/);
  log.sync(machine.version, PATIENCE);
  expect(new Machine(disk.afterPowerCut(), false).store.table('t').count()).toBe(30);
  straggler?.end();
  await flushed;
});
