import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { differences } from '../../scripts/demo/compare';
import { readWords } from '../../scripts/demo/read-words';
import { WordIndex } from '../../scripts/demo/word-index';
import { packageRoot } from '../../src/os/package-files';
import { scratchDirectory } from '../support/scratch';

function folderWith(files) {
  const folder = scratchDirectory();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

function runDemo(folder, typedIn = '/') {
  const program = join(packageRoot(), 'build/scripts/demo/main.cjs');
  return spawnSync(process.execPath, [program, folder], {
    encoding: 'utf8',
    env: { ...process.env, INIT_CWD: typedIn },
  });
}

const wordsOf = (content) => readWords(join(folderWith({ file: content }), 'file'));

test('counts a folder exactly while threads and processes are killed', () => {
  const text = 'Constructor constructor, toString and __proto__';
  const folder = folderWith({
    a: text,
    b: text,
    c: text,
    d: text,
    empty: '',
    huge: '',
    image: Buffer.from([137, 80, 0, 0, 0, 13, 7, 9]),
  });
  truncateSync(join(folder, 'huge'), 2 ** 32);
  mkdirSync(join(folder, 'inner'));
  symlinkSync(folder, join(folder, 'inner/up'));
  symlinkSync('loop', join(folder, 'loop'));
  execFileSync('mkfifo', [join(folder, 'pipe')]);

  const { status, stdout, stderr } = runDemo('.', folder);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/Top words of 4:\n +8 {2}constructor\n/);
  expect(stdout).toMatch(/Kills: +[1-9]\d* threads terminated, [1-9]\d* processes/);
  expect(stdout).toMatch(/Recoveries: +[1-9]/);
  for (const remark of ['over 64 MiB', 'binary', 'ELOOP', 'not a regular file'])
    expect(stdout).toContain(remark);
});

test('names a folder that is missing or empty', () => {
  const empty = scratchDirectory();
  expect(runDemo(empty)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(`No text files in ${empty}`),
  });
  expect(runDemo(`${empty}/no`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(`Cannot find ${empty}/no`),
  });
});

test('the comparison finds a wrong, a stray and a missing count', () => {
  const files = [join(folderWith({ a: 'one two two three' }), 'a')];
  const index = new WordIndex(scratchDirectory());
  index.addFile(0, readWords(files[0]).counts);
  index.addFile(0, readWords(files[0]).counts);
  expect(differences(index, files)).toEqual([]);
  index.words.set('two', 3);
  index.words.set('four', 1);
  index.words.delete('one');
  expect(differences(index, files)).toEqual([
    'four: 1 indexed, 0 counted',
    'two: 3 indexed, 2 counted',
    'one: 0 indexed, 1 counted',
  ]);
  index.store.close();
});

test.each([
  ['UTF-8 with a mark', Buffer.from('\ufeffCafé cœur café')],
  ['decomposed UTF-8', Buffer.from('Café cœur café'.normalize('NFD'))],
  ['UTF-8 with a stray byte', Buffer.concat([Buffer.from('Café cœur café'), Buffer.from([0x92, 0x20])])],
  ['text with colour codes and a zero byte', Buffer.from('\x1b[32mCafé\x1b[0m cœur\0 café')],
  ['UTF-16LE', Buffer.from('\ufeffCafé cœur café', 'utf16le')],
  ['UTF-16BE', Buffer.from('\ufeffCafé cœur café', 'utf16le').swap16()],
  ['UTF-16 without a mark', Buffer.from('Café cœur café', 'utf16le')],
  ['Windows-1252', Buffer.from('Café c\x9cur café', 'latin1')],
])('reads %s', (_name, bytes) => {
  expect(Object.fromEntries(wordsOf(bytes).counts)).toEqual({ café: 2, cœur: 1 });
});

test('a very long word counts once, by its start', () => {
  expect([...wordsOf('é'.repeat(1e6)).counts]).toEqual([['é'.repeat(100), 1]]);
});
