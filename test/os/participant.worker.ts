// Plays one role on the files of a directory, as a worker thread or as a child process.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { parentPort } from 'node:worker_threads';
import { Directory } from '../../src/os/directory';
import { LockFile } from '../../src/os/lock-file';
import { MappedFile } from '../../src/os/mapped-file';

const [role, directory] = process.argv.slice(2);
const report = (message: unknown) => (parentPort ? parentPort.postMessage(message) : process.send?.(message));
const openLocks = () => LockFile.open(join(directory, 'locks'), { create: true, mode: 0o600 });
const openRegion = () =>
  MappedFile.open(join(directory, 'region'), { addressBytes: 2 ** 30, create: false, mode: 0 });
const stayAlive = () => setInterval(() => {}, 60_000);

function holdLock() {
  report(openLocks().tryLock(7));
}

const roles: Record<string, () => unknown> = {
  hold() {
    holdLock();
    stayAlive();
  },
  holdAndReturn: holdLock,
  holdAndExit() {
    holdLock();
    process.exit();
  },
  holdAndThrow() {
    holdLock();
    throw new Error('planned');
  },
  holdAndSpawn() {
    openLocks().tryLock(7);
    report(spawn('sleep', ['600'], { stdio: 'ignore' }).pid);
  },
  // Turns each odd count into the next even one.
  answer() {
    const { buffer, waiting } = openRegion();
    const words = new Int32Array(buffer);
    for (;;) {
      const count = Atomics.load(words, 0);
      if (count % 2 === 0) {
        waiting.wait(0, count, Infinity);
      } else {
        Atomics.add(words, 0, 1);
        waiting.wake(0);
      }
    }
  },
  waitForever() {
    const { waiting } = openRegion();
    waiting.waitAsync(0, 0, Infinity, true);
    report('waiting');
    for (;;) waiting.wait(0, 0, Infinity);
  },
  waitInBackground() {
    openRegion().waiting.waitAsync(0, 0, Infinity, false);
    openRegion().waiting.waitAsync(0, 0, Infinity, true).cancel();
  },
  async waitInForeground() {
    await openRegion().waiting.waitAsync(0, 0, 30, true).done;
    process.exitCode = 42;
  },
  // Reports before the addon is loaded, then goes through all of it again and again.
  async churn() {
    report('started');
    for (;;) {
      const held = Directory.open(directory);
      const locks = openLocks();
      locks.tryLock(7, true);
      const region = openRegion();
      region.reserve(0, 4096);
      region.waiting.waitAsync(1, 0, Infinity, true);
      region.waiting.waitAsync(2, 0, Infinity, true).cancel();
      region.waiting.wait(0, 0, 0.05);
      await region.waiting.waitAsync(0, 0, 0.05, true).done;
      for (const resource of [region, locks, held]) resource.close();
    }
  },
};

roles[role]();
