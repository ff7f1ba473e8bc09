// Tries every crash point of every scenario, and prints a report as JSON. See docs/testing.md.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../../src/os/package-files';
import { useVirtualTime } from '../harness/determinism';
import { Explorer, type Tally, triedStacks } from './explorer';
import { record } from './recording';
import { type Coverage, coverageOf } from './sites';
import { clock, type Scenario } from './stage';

// Keeps all of the engine in the bundle, where its writes are searched for.
export * as tandem from '../../../src/index';

export interface PointsReport {
  tallies: Record<string, Tally & { milliseconds: number }>;
  failures: string[];
  coverage: Coverage;
}

function allScenarios(): Scenario[] {
  const names = readdirSync(join(packageRoot(), 'test/crash/scenarios')).map((file) =>
    file.replace(/\.ts$/, ''),
  );
  // esbuild bundles every file that the pattern can match.
  return names.sort().flatMap((name) => require(`../scenarios/${name}.ts`).scenarios ?? []);
}

async function main(): Promise<void> {
  const { CRASH_SCENARIO = '', CRASH_DEPTH } = process.env;
  const depth = {
    everyRecovery: CRASH_DEPTH === 'recovery' || CRASH_DEPTH === 'all',
    repeats: CRASH_DEPTH === 'all',
  };
  const tallies: PointsReport['tallies'] = {};
  const failures: string[] = [];
  useVirtualTime(clock.now);
  for (const scenario of allScenarios().filter(({ name }) => name.includes(CRASH_SCENARIO))) {
    const started = process.cpuUsage();
    try {
      const tally = new Explorer(await record(scenario), depth).explore();
      tallies[scenario.name] = { ...tally, milliseconds: Math.round(process.cpuUsage(started).user / 1000) };
      if (process.env.CRASH_PROGRESS) console.error(scenario.name, JSON.stringify(tallies[scenario.name]));
    } catch (error) {
      const settings = `${CRASH_DEPTH ? `CRASH_DEPTH=${CRASH_DEPTH} ` : ''}CRASH_SCENARIO='${scenario.name}'`;
      failures.push(`${(error as Error).message}\n    replay: ${settings} npx vitest run test/crash/points`);
      if (process.env.CRASH_PROGRESS) console.error(failures.at(-1));
    }
  }
  const report: PointsReport = { tallies, failures, coverage: coverageOf(triedStacks) };
  console.log(JSON.stringify(report));
}

main();
