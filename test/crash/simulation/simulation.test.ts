import { describe, expect, it } from 'vitest';
import { runProgram } from '../harness/run-program';
import type { SimulationReport } from './main';

const { SIMULATION_SEED, SIMULATION_RUNS } = process.env;
const QUICK_RUNS = '50';

function simulate(seed: string, runs: string): Promise<SimulationReport> {
  return runProgram('test/crash/simulation/main.ts', { SIMULATION_SEED: seed, SIMULATION_RUNS: runs });
}

// The simulator ends a hang by itself, in virtual time.
describe('seeded interleavings with deaths', { timeout: 0 }, () => {
  it('are serializable, and never touch freed memory', async () => {
    const runs = SIMULATION_RUNS ?? (SIMULATION_SEED ? '1' : QUICK_RUNS);
    const { failure, digests, totals } = await simulate(SIMULATION_SEED ?? '1', runs);
    if (failure) expect.fail(failure);
    expect(Object.keys(digests)).toHaveLength(Number(runs));
    if (SIMULATION_SEED || SIMULATION_RUNS) console.log(totals);
    else for (const [name, total] of Object.entries(totals)) expect(total, name).toBeGreaterThan(100);
  });

  it.skipIf(SIMULATION_SEED)('depend on the seed alone, not on timing or on earlier runs', async () => {
    const [earlier, later] = await Promise.all([simulate('1', '4'), simulate('3', '2')]);
    expect(new Set(Object.values(earlier.digests)).size).toBe(4);
    expect(later.digests).toEqual({ 3: earlier.digests[3], 4: earlier.digests[4] });
  });
});
