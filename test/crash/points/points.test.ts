import { beforeAll, describe, expect, it } from 'vitest';
import { runProgram } from '../harness/run-program';
import type { PointsReport } from './main';

const NEEDS_FILES = 'It opens or closes a directory, which takes real files and locks.';
const PRIVATE_REGION = 'It fills a private region, which a death discards.';
const NEEDS_LOG = 'It takes a log on disk. test/durability/crash-points.test.ts kills within its work.';

/** Writes that no scenario can reach, by the start of their description, and why that is so. */
const OUT_OF_REACH = {
  'src/log/log-state.ts': NEEDS_LOG,
  'src/log/ring-drain.ts': NEEDS_LOG,
  'src/recovery/directory-store.ts': NEEDS_FILES,
  'src/recovery/huge-pages.ts': NEEDS_FILES,
  'src/recovery/region-file.ts': NEEDS_FILES,
  'src/recovery/region-header.ts': NEEDS_FILES,
  'src/recovery/remembered-options.ts': NEEDS_FILES,
  'src/recovery/unlogged-region.ts': NEEDS_FILES,
  'src/recovery/store-lock.ts': NEEDS_FILES,
  'src/recovery/loader.ts': PRIVATE_REGION,
  'src/table/bulk-builder.ts': PRIVATE_REGION,
  'src/recovery/shared-buffer.ts: known.add(': 'It wraps its own memory, and nothing relies on the number.',
  'src/transaction/committer.ts: memory.setNumber(counts.tables[place]': PRIVATE_REGION,
};

describe('a death after any write', () => {
  let report: PointsReport;

  // The harness ends a hang by itself, and a deep run takes long.
  beforeAll(async () => {
    report = await runProgram('test/crash/points/main.ts');
    if (process.env.CRASH_PROGRESS) console.table(report.tallies);
  }, 0);

  it('leaves each transaction whole or absent, the store sound and nothing leaked', () => {
    expect(report.failures.join('\n\n')).toBe('');
    expect(Object.keys(report.tallies)).not.toEqual([]);
    for (const [name, { runs }] of Object.entries(report.tallies)) expect(runs, name).toBeGreaterThan(0);
  });

  it.skipIf(process.env.CRASH_SCENARIO)('is tried at every write in the code of the engine', () => {
    const { sites, unreached, unrecognised } = report.coverage;
    const excuses = Object.keys(OUT_OF_REACH);
    expect(sites).toBeGreaterThan(200);
    expect(unrecognised, 'Write through a variable named memory, so that the search finds it').toEqual([]);
    expect(
      unreached.filter((site) => !excuses.some((excuse) => site.startsWith(excuse))),
      'Add a scenario to test/crash/scenarios that reaches these writes',
    ).toEqual([]);
  });
});
