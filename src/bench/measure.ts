import type { Remote } from './crew';
import type { Fixture } from './fixture';
import type { RunOutcome } from './run';
import type { Settings } from './settings';
import { type Latency, latencyOf, median } from './statistics';
import { sharedClock } from './worker-side';
import { Operation, shareOf, type Workload } from './workloads';

/** Steps drawn by all workers together: enough that going round does not flatter the caches. */
const PLAN_STEPS = 1e6;
/** For each worker, since each compiles the code for itself, perhaps on a shared core. */
const WARM_UP_SHARE = 0.2;
/** Code that was optimised during a run is thrown away at its end, once. */
const WARM_UPS = 2;
/** A run of inserts ends early at this growth, so that fast engines do not face far more data. */
const GROWTH_PER_RUN = 0.15;
const START_DELAY_MS = 10;

export interface Measurement {
  /** Operations per second: of each run, their median and their lowest. */
  rates: number[];
  median: number;
  worst: number;
  latencyMicros: Latency;
}

/** Warms a connected crew up, then times and verifies each run. */
export async function measure(
  crew: Remote[],
  workload: Workload,
  fixture: Fixture,
  settings: Settings,
): Promise<Measurement> {
  const insertShare = shareOf(workload, Operation.Insert);

  async function draw(steps: number): Promise<void> {
    const length = Math.ceil(Math.min(steps, PLAN_STEPS) / crew.length);
    await Promise.all(
      crew.map((worker, index) =>
        worker.call('draw', {
          length,
          seed: fixture.stamp * crew.length + index + 1,
          firstNewId: fixture.nextNewId + index,
          idStride: crew.length,
        }),
      ),
    );
    if (insertShare > 0) fixture.nextNewId += length * crew.length;
  }

  async function run(share: number): Promise<{ rate: number; outcomes: RunOutcome[] }> {
    if (insertShare > 0) {
      const inserts = Math.min(workload.data.records, PLAN_STEPS) * GROWTH_PER_RUN * Math.min(1, share);
      await draw(inserts / insertShare);
    }
    const stamp = ++fixture.stamp;
    const startAt = sharedClock() + START_DELAY_MS;
    const endAt = startAt + settings.seconds * share * 1000;
    const outcomes = await Promise.all(crew.map((worker) => worker.call('run', stamp, startAt, endAt)));
    await fixture.verify(outcomes);
    const operations = outcomes.reduce((sum, outcome) => sum + outcome.operations, 0);
    const elapsedMs = Math.max(...outcomes.map(({ endedAt }) => endedAt)) - startAt;
    return { rate: (operations / elapsedMs) * 1000, outcomes };
  }

  if (insertShare === 0) await draw(Math.max(PLAN_STEPS * settings.scale, 10_000));
  for (let round = 0; round < WARM_UPS; round++) await run(WARM_UP_SHARE * crew.length);
  const runs = [];
  while (runs.length < settings.runs) runs.push(await run(1));
  const rates = runs.map(({ rate }) => rate);
  const latencyMicros = latencyOf(runs.flatMap(({ outcomes }) => outcomes));
  return { rates, median: median(rates), worst: Math.min(...rates), latencyMicros };
}
