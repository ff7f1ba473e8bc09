import { execFileSync } from 'node:child_process';
import { on } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/index';
import * as machine from '../../src/os/machine';
import { packageRoot } from '../../src/os/package-files';
import { StoreLock } from '../../src/recovery/store-lock';
import { startThread } from '../support/peers';
import { scratchDirectory } from '../support/scratch';
import { failsWith, loseRegion, opened } from './stores';

const PEER = 'test/durability/sharing.worker.ts';

test('the last close may race a new open', async () => {
  const regionDirectory = mkdtempSync('/dev/shm/tandem-test-');
  onTestFinished(() => rmSync(regionDirectory, { recursive: true }));
  const peers = [startThread(PEER), startThread(PEER)];
  for (const kind of [
    {},
    { durability: 'none' },
    { encryptionKey: Buffer.alloc(32), regionDirectory },
  ] as const) {
    const [path, options] = [scratchDirectory(), { ...kind, maxSize: 2 ** 20, timeout: 60_000 }];
    await Promise.all(peers.map((peer) => peer.call('churn', path, options, 15)));
    const store = open(path, options);
    expect([store.table('t').get('n'), store.check().problems]).toEqual([30, []]);
    store.close();
  }
});

test('a key that a worker commits and then announces is never missed', async () => {
  const path = scratchDirectory();
  const table = opened(path).table('t');
  const peer = startThread(PEER);
  peer.send('announce', path, 500);
  const read = [];
  for await (const [{ result }] of on(peer.host, 'message')) {
    if (result === undefined) break;
    read.push(table.get(result));
  }
  expect(read).toEqual([...Array(500).keys()]);
});

test('import and require share one slot and one transaction', () => {
  const program = `
    const [root, path] = process.argv.slice(1);
    import(root + '/dist/index.mjs').then(({ open }) => {
      const [imported, required] = [open(path), require(root + '/dist/index.cjs').open(path)];
      const [first, second] = [imported.table('t'), required.table('t')];
      imported.transaction(() => { first.set(1, 1); second.set(1, second.get(1) + 1); });
      const { participants } = imported.stats();
      imported.close();
      console.log(participants, second.get(1));
    });`;
  const output = execFileSync(process.execPath, ['-e', program, packageRoot(), scratchDirectory()], {
    env: {},
  });
  expect(String(output)).toBe('1 2\n');
});

test('an opener waits for as long as a cold start makes progress', () => {
  const path = scratchDirectory();
  const store = open(path);
  store.table('t').set(1, 1);
  store.close();
  loseRegion(path);
  onTestFinished(() => void vi.restoreAllMocks());
  const progress = vi.spyOn(StoreLock.prototype, 'showProgress');
  open(path).close();
  expect(progress).toHaveBeenCalled();

  const other = new StoreLock(join(path, 'lock'), 0o600);
  onTestFinished(() => other.file.close());
  let naps = 0;
  vi.spyOn(machine, 'sleep').mockImplementation(() => {
    if (++naps < 20) other.showProgress();
  });
  other.exclusively(0, () => {
    other.showProgress();
    expect(() => open(path, { timeout: 0 })).toThrow(failsWith('TIMEOUT'));
  });
  expect(naps).toBe(20);
});
