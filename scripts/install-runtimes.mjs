// Installs the runtimes that the package is tested on under build/runtimes, apart from the project's dependencies.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { root, runTool, writeOutput } from './build/project.mjs';

const RUNTIMES = {
  node20: ['node', '20'],
  node22: ['node', '22'],
  node24: ['node', '24'],
  bun: ['bun', '1'],
};

for (const [name, [program, version]] of Object.entries(RUNTIMES)) {
  const folder = `build/runtimes/${name}`;
  if (existsSync(join(root, folder, 'node_modules/.bin', program))) continue;
  console.error(`Installing ${program} ${version}`);
  // Both packages fetch their binary in an install script.
  const manifest = { private: true, dependencies: { [program]: version }, allowScripts: { [program]: true } };
  writeOutput(`${folder}/package.json`, JSON.stringify(manifest));
  runTool('npm', ['install', '--no-audit', '--no-fund'], { cwd: join(root, folder) });
}
