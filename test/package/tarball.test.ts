import { copyFileSync, cpSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { version as bunTypesVersion } from 'bun-types/package.json';
import { buildSync } from 'esbuild';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { packageRoot } from '../../src/os/package-files';
import { RUNTIMES, runtimeOrSkip } from '../support/runtimes';
import { scratchDirectory } from '../support/scratch';
import { createProject, NPM_INSTALL, run, runForJson, SMOKE_RESULT } from './consumer-project';

const node = process.execPath;
let project: string;

beforeAll(async () => {
  project = createProject(mkdtempSync(join(tmpdir(), 'tandem-consumer-')));
  await run(packageRoot(), 'npm', ['pack', '--pack-destination', project]);
  const tarball = readdirSync(project).find((name) => name.endsWith('.tgz'));
  // Bun's types need newer Node types than the ones that the project is checked against.
  const bunTypes = [`bun-types@${bunTypesVersion}`, '@types/node@25'];
  await run(project, 'npm', [...NPM_INSTALL, '--ignore-scripts', `./${tarball}`, ...bunTypes], {
    CC: 'false',
    CXX: 'false',
  });
});

afterAll(() => rmSync(project, { recursive: true, force: true }));

test('P1: the tarball carries the addon, and no sources of the engine or tests', () => {
  const contents = readdirSync(join(project, 'node_modules/tandem-kv'), { recursive: true }) as string[];
  expect(contents.filter((name) => name.endsWith('.node'))).toEqual([
    `prebuilds/${process.platform}-${process.arch}/tandem-kv.node`,
  ]);
  expect(contents.filter((name) => /^(src|test|build)\//.test(name))).toEqual([]);
});

test.for(RUNTIMES)('P1: threads and processes survive killed workers on %s', async (name, context) => {
  const result = await runForJson(project, runtimeOrSkip(name, context), ['smoke.cjs', scratchDirectory()]);
  expect(result).toEqual(SMOKE_RESULT);
});

test.for(RUNTIMES)('both forms of store work from an ES module on %s', async (name, context) => {
  const result = await runForJson(project, runtimeOrSkip(name, context), [
    'both-forms.mjs',
    scratchDirectory(),
  ]);
  expect(result).toEqual({ buffer: 'works', directory: 'works' });
});

test('import and require give one module instance', async () => {
  const { names, shared } = await runForJson(project, node, ['exports.mjs']);
  expect(names).toEqual(expect.arrayContaining(['open', 'TandemError']));
  expect(shared).toEqual(names);
});

function bundleApp(format: 'cjs' | 'esm', external: string[]) {
  const folder = scratchDirectory();
  const outfile = join(folder, format === 'cjs' ? 'app.cjs' : 'app.mjs');
  const entryPoints = [join(project, 'both-forms.mjs')];
  buildSync({ entryPoints, outfile, format, external, bundle: true, platform: 'node', logLevel: 'error' });
  if (external.length > 0) symlinkSync(join(project, 'node_modules'), join(folder, 'node_modules'));
  return runForJson(folder, node, [outfile, join(folder, 'store')]);
}

test('P2: inlined by a bundler, the error gives the setting to add', async () => {
  expect(await bundleApp('cjs', [])).toEqual({
    buffer: 'works',
    directory: expect.stringMatching(/^UNSUPPORTED: .*--external:tandem-kv/),
  });
  await expect(bundleApp('esm', [])).rejects.toThrow(/^Error: .*--external:tandem-kv/m);
});

test.for(['cjs', 'esm'] as const)('P2: with that setting, a bundle in %s format works', async (format) => {
  expect(await bundleApp(format, ['tandem-kv'])).toEqual({ buffer: 'works', directory: 'works' });
});

test.for([
  { types: 'node', module: 'nodenext', moduleResolution: 'nodenext' },
  { types: 'bun-types', module: 'preserve', moduleResolution: 'bundler' },
])('P3: .mts and .cts consumers pass the type check against $types', async ({ types, ...resolution }) => {
  const files = ['consumer.mts', 'consumer.cts'];
  for (const file of files) copyFileSync(join(project, 'consumer.ts'), join(project, file));
  const typeRoots = types === 'node' ? [join(packageRoot(), 'node_modules/@types')] : undefined;
  const compilerOptions = { ...resolution, types: [types], typeRoots, target: 'es2022', lib: ['es2022'] };
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  const tsc = join(packageRoot(), 'node_modules/.bin/tsc');
  expect(await run(project, tsc, ['--strict', '--noEmit', '--skipLibCheck', 'false'])).toBe('');
});

test('P4: without an addon, a directory is refused and a SharedArrayBuffer works', async () => {
  const copy = scratchDirectory();
  cpSync(project, copy, { recursive: true, filter: (path) => !path.endsWith('tandem-kv/prebuilds') });
  expect(await runForJson(copy, node, ['both-forms.mjs', scratchDirectory()])).toEqual({
    buffer: 'works',
    directory: expect.stringMatching(/^UNSUPPORTED: .*SharedArrayBuffer/),
  });
});
