import {
  copyFileSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Directory } from '../../src/os/directory';
import { bootId, fileIdentity } from '../../src/os/machine';
import { scratchDirectory } from '../support/scratch';
import { thrownBy, withCode } from './participants';

function openDirectory(path: string) {
  const directory = Directory.open(path);
  onTestFinished(() => directory.close());
  return directory;
}

function newFolder() {
  const path = join(scratchDirectory(), 'dé jà');
  mkdirSync(path);
  return path;
}

test('a symbolic link leads to the same directory', () => {
  const path = newFolder();
  symlinkSync(path, `${path}-link`);
  const directory = openDirectory(`${path}-link`);
  expect([directory.name, directory.identity]).toEqual([path, openDirectory(path).identity]);
  writeFileSync(directory.path('file'), '');
  expect(readdirSync(path)).toEqual(['file']);
  directory.close();
  expect(thrownBy(() => directory.path('file'))).toMatchObject(withCode('CLOSED'));
});

test('O3: after deletion, a new directory at the old path is never touched', () => {
  const path = newFolder();
  const old = openDirectory(path);
  rmSync(path, { recursive: true });
  mkdirSync(path);
  expect(() => writeFileSync(old.path('file'), '')).toThrow();
  expect(readdirSync(path)).toEqual([]);
});

test.runIf(process.platform === 'linux')('a moved directory is followed', () => {
  const path = newFolder();
  const old = openDirectory(path);
  renameSync(path, `${path}-moved`);
  mkdirSync(path);
  writeFileSync(old.path('file'), '');
  expect([readdirSync(path), readdirSync(`${path}-moved`)]).toEqual([[], ['file']]);
});

test('what is no directory is refused with its cause', () => {
  const path = newFolder();
  expect(thrownBy(() => Directory.open(`${path}/missing`))).toMatchObject(withCode('NOT_FOUND'));
  expect(() => Directory.open(__filename)).toThrow(/ENOTDIR/);
  expect(() => Directory.open(`${path}\0tail`)).toThrow(/EINVAL/);
  expect(() => Directory.open('x'.repeat(10_000))).toThrow(/ENAMETOOLONG/);
});

test.runIf(process.platform === 'linux')('tmpfs is known for memory', () => {
  const memory = openDirectory('/dev/shm');
  expect([memory.isMemoryFileSystem(), memory.isNetworkFileSystem()]).toEqual([true, false]);
  expect(openDirectory('/proc').isMemoryFileSystem()).toBe(false);
});

test('a file keeps its identity when renamed, but not when copied', () => {
  const path = newFolder();
  writeFileSync(`${path}/a`, '');
  const identity = fileIdentity(`${path}/a`);
  renameSync(`${path}/a`, `${path}/b`);
  copyFileSync(`${path}/b`, `${path}/a`);
  expect(fileIdentity(`${path}/b`)).toBe(identity);
  expect(fileIdentity(`${path}/a`)).not.toBe(identity);
});

test('the boot id is a UUID', () => {
  expect(bootId()).toMatch(/^[0-9a-f-]{36}$/i);
});
