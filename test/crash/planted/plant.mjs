// Shows that the harnesses can fail: plants each bug in a temporary copy, and reports what catches it.
// Usage: node test/crash/planted/plant.mjs [part of a bug's name]

import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { BUGS } from './bugs.mjs';

const root = fileURLToPath(new URL('../../..', import.meta.url));
const copy = mkdtempSync(join(tmpdir(), 'tandem-planted-'));

const OUT_OF_MEMORY = 'the run fails, out of memory';

function run(harness, settings) {
  const outfile = join(copy, `build/${harness}.cjs`);
  const entryPoints = [`test/crash/${harness}/main.ts`];
  buildSync({
    absWorkingDir: copy,
    entryPoints,
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
  });
  const env = { ...settings, ...process.env };
  try {
    return JSON.parse(execFileSync(process.execPath, [outfile], { env, stdio: 'pipe' }));
  } catch (error) {
    // A list that a bug has made circular can be followed until no memory is left.
    if (!/heap out of memory|invalid (size|array length)/i.test(error.stderr)) throw error;
    return { failure: OUT_OF_MEMORY, failures: [OUT_OF_MEMORY] };
  }
}

/** The check that failed, and the scenario or seed. */
function summarise(failure) {
  if (failure === undefined) return 'not caught';
  if (failure === OUT_OF_MEMORY) return failure;
  const [, scenario, seed] = /CRASH_SCENARIO='(.*)'|SIMULATION_SEED=(\d+)/.exec(failure);
  const rescuer = failure.includes("the rescuer's death") ? ', rescuer killed' : '';
  return `${/^\[(.*?)\]/.exec(failure)?.[1] ?? 'engine error'} (${scenario ?? `seed ${seed}`}${rescuer})`;
}

/** Returns whether a harness caught it. */
function tryBug({ name, scenario, file, edits }) {
  const original = readFileSync(join(root, file), 'utf8');
  let source = original;
  for (const [from, to] of edits) {
    if (source.split(from).length !== 2) throw new Error(`"${name}" no longer fits ${file}: ${from}`);
    source = source.replace(from, to);
  }
  writeFileSync(join(copy, file), source);
  const atPoints = scenario && run('points', { CRASH_SCENARIO: scenario }).failures[0];
  const inSimulation = run('simulation', { SIMULATION_RUNS: '50' }).failure;
  writeFileSync(join(copy, file), original);
  console.log(`| ${name} | ${scenario ? summarise(atPoints) : 'not run'} | ${summarise(inSimulation)} |`);
  return Boolean(atPoints || inSimulation);
}

try {
  for (const path of ['src', 'test/crash', 'package.json', 'tsconfig.json'])
    cpSync(join(root, path), join(copy, path), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
  console.log('| Bug | Crash points | Simulator |\n| --- | --- | --- |');
  const bugs = BUGS.filter(({ name }) => name.includes(process.argv[2] ?? ''));
  if (bugs.length === 0 || bugs.map(tryBug).includes(false)) process.exitCode = 1;
} finally {
  rmSync(copy, { recursive: true });
}
