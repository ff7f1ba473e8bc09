import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { addon } from '../../src/os/addon';
import { MappedFile, maxAddressBytes } from '../../src/os/mapped-file';
import { bundle } from '../support/bundle';
import { scratchDirectory } from '../support/scratch';
import { startProcess, startThread, thrownBy, withCode } from './participants';

const MIB = 2 ** 20;
let directory: string;
let path: string;
let file: MappedFile;
let words: Int32Array;

function map(create = false, addressBytes = 2 ** 30) {
  const mapped = MappedFile.open(path, { addressBytes, create, mode: 0o600 });
  onTestFinished(() => mapped.close());
  return mapped;
}

beforeEach(() => {
  directory = scratchDirectory();
  path = join(directory, 'region');
  file = map(true);
  file.reserve(0, MIB);
  words = new Int32Array(file.buffer);
});

test('the file grows beneath every mapping, and never shrinks', () => {
  const other = new Int32Array(map().buffer);
  file.reserve(MIB, MIB);
  words[MIB / 4] = 7;
  file.reserve(0, 4096);
  file.reserve(MIB, 4096);
  file.sync();
  expect([other[MIB / 4], readFileSync(path).readInt32LE(MIB), statSync(path).size]).toEqual([7, 7, 2 * MIB]);
});

test('a released range reads as zeros and frees its blocks', () => {
  words.fill(1, 0, MIB / 4);
  const { blocks } = statSync(path);
  file.release(0, MIB / 2);
  expect(statSync(path).blocks).toBeLessThan(blocks);
  expect([words[0], words[MIB / 8], statSync(path).size]).toEqual([0, 1, MIB]);
});

test('an existing file is not created again, and too large a range is refused', () => {
  expect(thrownBy(() => map(true))).toMatchObject({ code: 'IO', cause: { code: 'EEXIST' } });
  expect(thrownBy(() => map(false, maxAddressBytes() + 1))).toMatchObject(withCode('UNSUPPORTED'));
});

test('a file that cannot grow is FULL', () => {
  const program = `require(${JSON.stringify(bundle('test/os/reserve.worker.ts'))})`;
  const limited = ['-c', 'ulimit -f 4096 && exec "$@"', 'sh', process.execPath, '-e', program, path];
  expect(execFileSync('sh', limited, { encoding: 'utf8' })).toMatch(/^FULL .*67108864 bytes.*ulimit -f/);
});

test('P4: a runtime that refuses external buffers is pointed to the SharedArrayBuffer form', () => {
  vi.spyOn(addon(), 'map').mockReturnValueOnce(undefined);
  expect(thrownBy(map)).toMatchObject({
    code: 'UNSUPPORTED',
    message: expect.stringContaining('SharedArrayBuffer'),
  });
});

test('closing ends the waits, and leaves old views harmless', async () => {
  words[1] = 5;
  const wait = file.waiting.waitAsync(0, 0, Infinity, true);
  file.close();
  await wait.done;
  words[1] = words[words.length - 1] = 9;
  expect(readFileSync(path).readInt32LE(4)).toBe(5);
  expect(thrownBy(() => file.sync())).toMatchObject(withCode('CLOSED'));
});

test.for([
  ['thread', startThread],
  ['process', startProcess],
] as const)('no wake-up is lost to or from another %s', async ([, start]) => {
  start('answer', directory);
  for (let count = 1; count < 400; count += 2) {
    Atomics.store(words, 0, count);
    file.waiting.wake(0);
    while (Atomics.load(words, 0) === count) await file.waiting.waitAsync(0, count, Infinity, true).done;
  }
  expect(words[0]).toBe(400);
});

test('a worker that waits for ever can be terminated', async () => {
  const worker = startThread('waitForever', directory);
  await once(worker, 'message');
  expect(await worker.terminate()).toBe(1);
});

test.for([
  ['waitInBackground', 0],
  ['waitInForeground', 42],
] as const)('only a wait that asks for it keeps the process alive: %s', async ([role, code]) => {
  expect(await once(startProcess(role, directory), 'exit')).toEqual([code, null]);
});
