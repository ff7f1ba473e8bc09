import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../src/os/package-files';
import { scratchDirectory } from '../support/scratch';
import { createProject, NPM_INSTALL, run, runForJson, SMOKE_RESULT } from './consumer-project';

/** A repository of the working tree as it is now, committed or not, and without anything that was built. */
async function snapshotRepository() {
  const repository = scratchDirectory();
  const ignored = ['.git', 'node_modules', 'dist', 'build', 'prebuilds'].map((name) =>
    join(packageRoot(), name),
  );
  cpSync(packageRoot(), repository, { recursive: true, filter: (path) => !ignored.includes(path) });
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  await run(repository, 'git', ['init', '--quiet']);
  await run(repository, 'git', ['add', '--all']);
  await run(repository, 'git', [
    ...settings.flatMap((setting) => ['-c', setting]),
    'commit',
    '-qm',
    'Snapshot',
  ]);
  return repository;
}

test('installing from a git URL compiles the addon and builds the package', {
  timeout: 360_000,
}, async () => {
  const project = createProject(scratchDirectory());
  await run(project, 'npm', [...NPM_INSTALL, `git+file://${await snapshotRepository()}`]);
  expect(existsSync(join(project, 'node_modules/tandem-kv/dist/index.d.mts'))).toBe(true);
  expect(await runForJson(project, process.execPath, ['smoke.cjs', scratchDirectory()])).toEqual(
    SMOKE_RESULT,
  );
});
