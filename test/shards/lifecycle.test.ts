import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { SimulatedDisk } from '../../src/crashtest/simulated-disk';
import { open, openSharded, restore } from '../../src/index';
import { packageRoot } from '../../src/os/package-files';
import { readLayout, writeLayout } from '../../src/shards/layout';
import { reshard } from '../../src/shards/reshard';
import { failure } from '../support/errors';
import { startProcess } from '../support/peers';
import { scratchDirectory } from '../support/scratch';
import { directoryStore } from '../support/stores';
import { numbered, SMALL, shardedStore } from './stores';

const PROGRAM = 'test/shards/program.ts';
const RECORDS = numbered(100);

function expectRecords(store) {
  expect([...store.table('t')]).toEqual(RECORDS);
  expect(store.check().problems).toEqual([]);
  store.close();
}

async function killedAt(point: unknown[], action: string, ...args: unknown[]) {
  const peer = startProcess(PROGRAM);
  await peer.call('dieAt', ...point);
  await expect(peer.call(action, ...args)).rejects.toThrow(/exited/);
}

test('the wrong kind of store, count or layout is refused', () => {
  const { directory } = shardedStore();
  const empty = scratchDirectory();
  expect(() => open(directory)).toThrow(failure('INVALID_ARGUMENT', /openSharded/));
  expect(() => restore(directory, empty)).toThrow(/sharded store/);
  expect(() => openSharded(directory, { shards: 4 })).toThrow(/has 3 shards, not 4/);
  expect(() => openSharded(directoryStore().directory, { shards: 2 })).toThrow(/plain store/);
  expect(() => openSharded(empty)).toThrow(failure('NOT_FOUND', /option shards/));
  expect(() => openSharded(empty, { shards: 2, create: false })).toThrow(failure('NOT_FOUND'));
  expect(() => openSharded(empty, { shards: 257 })).toThrow(/1 to 256/);
  expect(readdirSync(empty)).toEqual([]);
  openSharded(empty, { shards: 1 }).close();
  writeFileSync(join(empty, 'shard-layout'), 'tandem-shards 2\n');
  expect(() => openSharded(empty)).toThrow(failure('INCOMPATIBLE'));
  writeFileSync(
    join(empty, 'shard-layout'),
    'tandem-shards 1\n{"generation":1,"shards":2,"ready":true}\n1\n',
  );
  expect(() => openSharded(empty)).toThrow(failure('CORRUPT'));
  rmSync(join(empty, 'shard-layout'));
  expect(() => openSharded(empty, { shards: 1 })).toThrow(failure('CORRUPT', /missing/));
  expect(() => open(empty)).toThrow(/shard-1-0/);
});

test('a closed or read-only store refuses', () => {
  const store = shardedStore();
  const table = store.table('t');
  using reader = openSharded(store.directory, { readOnly: true });
  expect(() => reader.table('t').set(1, 1)).toThrow(failure('READ_ONLY'));
  expect(() => reader.dropTable('t')).toThrow(failure('READ_ONLY'));
  expect(() => reader.table('other')).toThrow(failure('NOT_FOUND'));
  store.close();
  for (const call of [() => table.get(1), () => store.table('t'), () => store.dropTable('t')])
    expect(call).toThrow(failure('CLOSED'));
});

test('processes that race to create the store and its tables agree', async () => {
  const directory = join(scratchDirectory(), 'new');
  const wins = await Promise.all(
    [0, 1, 2].map((id) => startProcess(PROGRAM).call<number[]>('race', directory, id)),
  );
  expect(wins.flat().sort()).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
  using store = openSharded(directory);
  for (const [id, rounds] of wins.entries())
    for (const round of rounds) expect([...store.table(`t${round}`).values()]).toEqual(Array(10).fill(id));
  for (const shard of store.stores) expect(shard.tables()).toHaveLength(10);
});

test('a creation that was killed leaves nothing binding', async () => {
  const directory = scratchDirectory();
  await killedAt(['renameSync', 'shard-layout', 2], 'create', directory);
  expect(() => openSharded(directory)).toThrow(failure('NOT_FOUND'));
  openSharded(directory, { shards: 2, durability: 'sync' }).close();
  expect(readdirSync(directory).sort()).toEqual(['lock', 'shard-1-0', 'shard-1-1', 'shard-layout']);
});

test.each(['table', 'dropTable'])(
  'a kill in the middle of %s() leaves no table and no records',
  async (action) => {
    const store = shardedStore();
    if (action === 'dropTable') store.table('t').nonAtomic().setMany(RECORDS);
    await expect(startProcess(PROGRAM).call('dieInCatalog', store.directory, action)).rejects.toThrow(
      /exited/,
    );
    expect([store.tables(), store.stores[1].tables()]).toEqual([[], ['t']]);
    const table = store.table('t', { values: 'string' });
    expect([table.count(), table.nonAtomic().setMany(RECORDS)]).toEqual([0, 100]);
  },
);

test('a power cut leaves the old layout or the new one, and the new one once it is written', () => {
  const [old, next] = [1, 2].map((generation) => ({ generation, shards: generation + 1, ready: true }));
  for (let step = 0, isDone = false; !isDone; step++) {
    const disk = new SimulatedDisk(step);
    writeLayout(disk, old);
    disk.inject('power', step);
    try {
      writeLayout(disk, next);
      isDone = true;
    } catch (error) {
      if (step > 20) throw error;
    }
    for (let draw = 0; draw < 20; draw++)
      expect(isDone ? [next] : [old, next]).toContainEqual(readLayout(disk.afterPowerCut()));
  }
});

test.each(['batched', 'none'] as const)(
  'reshard keeps options, expiries and the key, with durability %s',
  async (durability) => {
    const directory = scratchDirectory();
    const regionDirectory = mkdtempSync('/dev/shm/tandem-');
    onTestFinished(() => rmSync(regionDirectory, { recursive: true }));
    const secret = { encryptionKey: randomBytes(32), regionDirectory };
    const options = { shardBy: 'first', order: 'descending', compressAbove: 4, ttl: 1e7 } as const;
    const plain = open(directory, { ...secret, durability, compression: 'deflate', maxSize: 64 << 20 });
    plain.table('t').setMany(RECORDS);
    plain.table('empty', { keys: 'binary' });
    plain
      .table('cache', options)
      .set(['a', 1], 'brief', { ttl: 1e6 })
      .set(['a', 2], 'lasting', { ttl: Infinity });
    plain.close();
    for (const shards of [3, 2]) {
      await expect(reshard(directory, shards)).rejects.toThrow(/encrypted/);
      expect(await reshard(directory, shards, secret)).toEqual({ shards, records: 102 });
      expect(readdirSync(regionDirectory)).toHaveLength(durability === 'none' ? shards : 0);
      // As after a restart of the machine.
      for (const folder of readdirSync(regionDirectory))
        rmSync(join(regionDirectory, folder), { recursive: true });
      const store = openSharded(directory, { ...secret, shards, durability, compression: 'deflate' });
      const cache = store.table('cache', options);
      expect([store.tables(), store.stats().maxBytes]).toEqual([
        ['cache', 'empty', 't'],
        shards * (64 << 20),
      ]);
      expect([...cache.values({ prefix: ['a'] })]).toEqual(['lasting', 'brief']);
      expect([Math.round((cache.ttl(['a', 1]) as number) / 1e6), cache.ttl(['a', 2])]).toEqual([1, Infinity]);
      expectRecords(store);
    }
  },
);

test('reshard refuses a store in use, keeps others out, and changes nothing when it fails', async () => {
  const store = shardedStore();
  const { directory } = store;
  const IN_USE = failure('CONFLICT', /in use/);
  store.table('t').nonAtomic().setMany(RECORDS);
  await expect(reshard(directory, 2)).rejects.toThrow(IN_USE);
  store.close();
  const onProgress = () => openSharded(directory);
  await expect(reshard(directory, 2, { onProgress })).rejects.toThrow(failure('CONFLICT', /being resharded/));
  expect(readdirSync(directory)).toHaveLength(5);
  expectRecords(openSharded(directory, { shards: 3 }));

  const plain = directoryStore();
  await expect(startProcess(PROGRAM).call('reshard', plain.directory, 2)).rejects.toThrow(/in use/);
  plain.table('t');
  plain.queue('q').push(1);
  plain.close();
  await expect(reshard(plain.directory, 2)).rejects.toThrow(failure('UNSUPPORTED', /queues/));
  using again = open(plain.directory);
  again.dropQueue('q');
  again.close();
  const intrude = () => open(plain.directory, { timeout: 0 });
  await expect(reshard(plain.directory, 2, { onProgress: intrude })).rejects.toThrow(failure('TIMEOUT'));
});

test.each([
  ['plain', 'renameSync', 'checkpoint', 1, false],
  ['plain', 'unlinkSync', '/manifest$', 1, true],
  ['sharded', 'mkdirSync', 'shard-2-1', 1, false],
  ['sharded', 'renameSync', 'checkpoint', 2, false],
  ['sharded', 'renameSync', 'shard-layout', 1, false],
  ['sharded', 'rmSync', 'shard-1-', 1, true],
  ['sharded', 'rmSync', 'shard-1-', 2, true],
])(
  'a reshard of a %s store, killed at %s of %s (%i), can be run again',
  async (kind, method, pattern, count, isNew) => {
    const directory = scratchDirectory();
    const openOld = () =>
      kind === 'plain' ? open(directory, SMALL) : openSharded(directory, { shards: 3, ...SMALL });
    const store = openOld();
    const table = store.table('t');
    for (const [key, value] of RECORDS) table.set(key, value);
    store.close();
    await killedAt([method, pattern, count], 'reshard', directory, 2);
    // Only what is on disk counts.
    for (const name of readdirSync(directory, { recursive: true }) as string[])
      if (name.endsWith('region')) rmSync(join(directory, name));
    expectRecords(isNew ? openSharded(directory, { shards: 2 }) : openOld());
    await reshard(directory, 2);
    expectRecords(openSharded(directory, { shards: 2 }));
    expect(readdirSync(directory)).toHaveLength(4);
  },
);

test('the commands work on a sharded directory', () => {
  const [directory, elsewhere] = [scratchDirectory(), scratchDirectory()];
  const [file, copy] = [join(elsewhere, 'all.jsonl'), join(elsewhere, 'copy')];
  const tandem = (...args: string[]) => {
    const command = [join(packageRoot(), 'dist/cli.cjs'), ...args, '--json'];
    return JSON.parse(String(spawnSync(process.execPath, command).stdout));
  };
  const plain = open(directory, SMALL);
  plain.table('from').setMany(RECORDS);
  plain.close();
  expect(tandem('reshard', directory, '--shards', '2')).toEqual({ shards: 2, records: 100 });
  expect(tandem('export', directory, 'from', file).records).toBe(100);
  expect(tandem('import', directory, 't', file).records).toBe(100);
  expect(tandem('set', directory, 't', 'a', 'b')).toEqual({ stored: true });
  expect(tandem('delete', directory, 't', 'a')).toEqual({ deleted: true });
  expect(tandem('check', directory).ok).toBe(true);
  expect(tandem('stat', directory).shards).toHaveLength(2);
  expect(tandem('compact', directory).after).toBeGreaterThan(0);
  expect(tandem('backup', directory, copy).versions).toHaveLength(2);
  expect(tandem('watch', directory).error.message).toMatch(/sharded store/);
  expectRecords(openSharded(copy));
});

test('a table whose creator was killed before the last sync is synced by whoever opens it', async () => {
  const store = shardedStore();
  const [first] = store.stores;
  await expect(startProcess(PROGRAM).call('dieBeforeLastSync', store.directory)).rejects.toThrow(/exited/);
  const created = first.handle.session.region.published();
  expect(first.tables()).toEqual(['t']);
  store.table('t');
  expect(first.stats().log?.syncedVersion).toBeGreaterThanOrEqual(created);
});

test('a drop that was killed before its sync is synced before the table is created again', async () => {
  const store = shardedStore();
  const [first, second] = store.stores;
  store.table('t');
  await expect(startProcess(PROGRAM).call('dieInCatalog', store.directory, 'dropTable')).rejects.toThrow(
    /exited/,
  );
  const dropped = first.handle.session.region.published();
  let synced: number | undefined;
  vi.spyOn(second.handle.engine().log, 'sync').mockImplementationOnce(() => {
    synced = first.stats().log?.syncedVersion;
  });
  store.table('t');
  expect(synced).toBeGreaterThanOrEqual(dropped);
});
