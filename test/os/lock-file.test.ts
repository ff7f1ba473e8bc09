import { once } from 'node:events';
import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { LockFile } from '../../src/os/lock-file';
import { scratchDirectory } from '../support/scratch';
import { startProcess, startThread, thrownBy, withCode } from './participants';

let directory: string;
beforeEach(() => {
  directory = scratchDirectory();
});

function openLocks(create = true) {
  const locks = LockFile.open(join(directory, 'locks'), { create, mode: 0o600 });
  onTestFinished(() => locks.close());
  return locks;
}

test('two handles in one thread exclude each other, byte by byte', () => {
  const [first, second] = [openLocks(), openLocks()];
  const byte = 2 ** 32 + 64;
  expect([first.tryLock(byte), second.tryLock(byte), second.tryLock(64)]).toEqual([true, false, true]);
  expect([first.isLocked(byte), second.isLocked(byte)]).toEqual([false, true]);
  expect([second.isLocked(byte - 2, 2), second.isLocked(byte - 2, 3), second.isLocked(0, 0)]).toEqual([
    false,
    true,
    true,
  ]);
  openLocks().close();
  expect(second.isLocked(byte)).toBe(true);
  first.unlock(byte);
  expect(second.tryLock(byte)).toBe(true);
});

test('a shared lock becomes exclusive only for its last holder', () => {
  const [first, second] = [openLocks(), openLocks()];
  expect([first.tryLock(0, true), second.tryLock(0, true), first.tryLock(0)]).toEqual([true, true, false]);
  expect(second.isLocked(0)).toBe(true);
  second.close();
  expect(first.tryLock(0)).toBe(true);
});

test('a missing file is created only on request, and a deleted one is told from its successor', () => {
  expect(thrownBy(() => openLocks(false))).toMatchObject(withCode('NOT_FOUND'));
  const old = openLocks();
  expect(statSync(join(directory, 'locks')).mode & 0o777).toBe(0o600);
  expect([old.isDeleted(), openLocks(false).identity]).toEqual([false, old.identity]);
  rmSync(join(directory, 'locks'));
  expect(openLocks().identity).not.toBe(old.identity);
  expect(old.isDeleted()).toBe(true);
});

test('a closed handle refuses to work', () => {
  const locks = openLocks();
  locks.close();
  expect(thrownBy(() => locks.tryLock(0))).toMatchObject(withCode('CLOSED'));
});

test('a terminated worker lets go', async () => {
  const worker = startThread('hold', directory);
  await once(worker, 'message');
  expect(openLocks().isLocked(7)).toBe(true);
  await worker.terminate();
  expect(openLocks().isLocked(7)).toBe(false);
});

test.for(['holdAndReturn', 'holdAndExit', 'holdAndThrow'])('a worker lets go after %s', async (role) => {
  const messages: unknown[] = [];
  const worker = startThread(role, directory).on('message', (message) => messages.push(message));
  await new Promise((resolve) => worker.on('error', () => {}).on('exit', resolve));
  expect([messages, openLocks().isLocked(7)]).toEqual([[true], false]);
});

test('a stopped process holds on; a killed one lets go, although its own child lives', async () => {
  const child = startProcess('holdAndSpawn', directory);
  const [grandchild] = await once(child, 'message');
  onTestFinished(() => void process.kill(grandchild));
  child.kill('SIGSTOP');
  expect(openLocks().isLocked(7)).toBe(true);
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect(openLocks().isLocked(7)).toBe(false);
});
