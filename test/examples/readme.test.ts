import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../src/os/package-files';
import { scratchDirectory } from '../support/scratch';

const read = (file: string) => readFileSync(join(packageRoot(), file), 'utf8');
const linksIn = (file: string) =>
  Array.from(read(file).matchAll(/\]\((?!https?:)([^)#]+)/g), ([, path]) => join(dirname(file), path));
const pages = (readdirSync(join(packageRoot(), 'docs'), { recursive: true }) as string[])
  .filter((name) => name.endsWith('.md'))
  .map((name) => join('docs', name));

test("the README's example prints what it says", () => {
  const examples = Array.from(read('README.md').matchAll(/```[jt]s\n(.*?)```/gs), ([, code]) => code);
  expect(examples).toHaveLength(1);
  const project = scratchDirectory();
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(packageRoot(), join(project, 'node_modules/tandem-kv'));
  writeFileSync(join(project, 'example.mjs'), examples[0]);
  const env = { ...process.env, FORCE_COLOR: '0' };
  const printed = execFileSync(process.execPath, ['example.mjs'], { cwd: project, env, encoding: 'utf8' });
  expect(printed).toBe(/console\.log.* \/\/ (.*\n)/.exec(examples[0])?.[1]);
});

test('every link leads to a file, and every page is linked to', () => {
  const links = ['README.md', ...pages].flatMap(linksIn);
  expect(links.filter((link) => !existsSync(join(packageRoot(), link)))).toEqual([]);
  expect(pages.filter((page) => !links.includes(page))).toEqual([]);
});
