import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { packageRoot } from '../../src/os/package-files';
import { scratchDirectory } from '../support/scratch';

const EXAMPLES = join(packageRoot(), 'examples');
const guide = readFileSync(join(packageRoot(), 'docs/guide.md'), 'utf8');
const sections = Array.from(
  guide.matchAll(/```js\n(.*?)```\s+```console\n\$ node examples\/(\S+) \S+\n(.*?)```/gs),
  ([, code, file, output]) => ({ code, file, output }),
);

test('the guide shows every example, and no other code', () => {
  expect(sections.map(({ file }) => file).sort()).toEqual(readdirSync(EXAMPLES).sort());
  expect(guide.match(/```[jt]s/g)).toHaveLength(sections.length);
});

test.each(sections)('$file is as the guide shows it, and prints what it says', async (section) => {
  const file = join(EXAMPLES, section.file);
  expect(section.code).toBe(readFileSync(file, 'utf8'));
  const env = { ...process.env, FORCE_COLOR: '0' };
  const printed = await promisify(execFile)(process.execPath, [file, scratchDirectory()], {
    env,
    timeout: 100_000,
  });
  expect(printed).toEqual({ stdout: section.output, stderr: '' });
});
