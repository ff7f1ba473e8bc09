// Installs what a fresh clone lacks. `--peers` also compiles better-sqlite3, which only the benchmark needs.
import { existsSync, lstatSync } from 'node:fs';
import { join } from 'node:path';
import { compilerEnvironment, root, runTool } from './build/project.mjs';

const modules = join(root, 'node_modules');
// A linked node_modules belongs to someone else.
const isLinked = lstatSync(modules, { throwIfNoEntry: false })?.isSymbolicLink();

if (!isLinked && !existsSync(join(modules, 'esbuild'))) {
  console.error('Installing dependencies');
  // esbuild and lmdb come with their binaries in platform packages, so no install script has to run.
  runTool('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund']);
}

const sqlite = join(modules, 'better-sqlite3');
const hasSqlite = existsSync(join(sqlite, 'build/Release/better_sqlite3.node'));
if (process.argv.includes('--peers') && !isLinked && !hasSqlite) {
  console.error('Building better-sqlite3; without a prebuilt binary this takes a few minutes');
  runTool('npm', ['run', 'install'], { cwd: sqlite, env: compilerEnvironment() });
}
