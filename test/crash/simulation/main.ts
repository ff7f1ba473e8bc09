// Runs the simulation for some seeds, and prints a report as JSON. See docs/testing.md.

import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import type { Store } from '../../../src/api/store';
import { HEADER, Header } from '../../../src/region/layout';
import { Memory } from '../../../src/region/memory';
import { attach } from '../harness/attach';
import { auditLeaks, auditRing, auditStructure, describeFailure, Violation } from '../harness/audit';
import { seededRandom, useVirtualTime } from '../harness/determinism';
import { checkHistory, contentOf } from './history';
import { Player, type Testimony } from './player';
import { PLAYERS, Scheduler } from './scheduler';
import { createWorld, TABLES, type World } from './world';

export interface SimulationReport {
  /** For each seed that passed, a hash of all accesses in their order. */
  digests: Record<number, number>;
  totals: { commits: number; attempts: number; conflicts: number; deaths: number; switches: number };
  failure?: string;
}

/** The one participant before and after the players. */
function openAlone(memory: Memory): Store {
  return attach(memory, {
    presence: { identity: 1, isAlive: () => false },
    waiting: { wait() {}, wake() {} },
  });
}

async function simulate(seed: number, workers: Worker[], report: SimulationReport): Promise<void> {
  const world = createWorld(seed);
  const memory = new Memory(world.region);
  Math.random = seededRandom(seed);
  const founder = openAlone(memory);
  for (const name of TABLES) founder.table(name);
  founder.close();
  const since = {
    version: memory.getNumber(HEADER, Header.Latest),
    position: memory.getNumber(HEADER, Header.RingHead),
  };
  const scheduler = new Scheduler(world.schedule, -1);
  scheduler.acknowledge(since.version);
  for (const worker of workers) worker.postMessage(world);
  scheduler.passBaton();
  const testimonies: Testimony[] = await Promise.all(
    workers.map(async (worker) => (await once(worker, 'message'))[0]),
  );
  const failure = testimonies.find((testimony) => testimony.failure)?.failure;
  if (failure) {
    report.failure = failure;
    return;
  }

  const attempts = testimonies.flatMap((testimony) => testimony.attempts);
  const states = checkHistory(attempts, since.version);
  const store = openAlone(memory);
  if (contentOf(store) !== contentOf(states[states.length - 1]))
    throw new Violation('whole or absent', 'The store does not hold what its commits wrote.');
  if (memory.getNumber(HEADER, Header.RingHead) < memory.get(HEADER, Header.RingBytes))
    auditRing(store, since);
  auditStructure(store);
  auditLeaks(store);

  const { totals } = report;
  report.digests[seed] = scheduler.digest;
  totals.commits += states.length - 1;
  totals.attempts += attempts.length;
  totals.conflicts += store.stats().conflicts;
  totals.switches += scheduler.switches;
  for (const { deaths } of testimonies) totals.deaths += deaths;
  store.close();
}

async function direct(): Promise<void> {
  const first = Number(process.env.SIMULATION_SEED ?? 1);
  const runs = Number(process.env.SIMULATION_RUNS ?? 1);
  const workers = Array.from(
    { length: PLAYERS },
    (_, index) => new Worker(__filename, { workerData: index }),
  );
  const report: SimulationReport = {
    digests: {},
    totals: { commits: 0, attempts: 0, conflicts: 0, deaths: 0, switches: 0 },
  };
  let time = 0;
  useVirtualTime(() => (time += 0.01));
  for (let seed = first; seed < first + runs && !report.failure; seed++) {
    time = 0;
    await simulate(seed, workers, report).catch((error) => {
      report.failure = describeFailure(error);
    });
    if (report.failure)
      report.failure += `\n    seed: ${seed}\n    replay: SIMULATION_SEED=${seed} npx vitest run test/crash/simulation`;
  }
  console.log(JSON.stringify(report));
  await Promise.all(workers.map((worker) => worker.terminate()));
}

function play(world: World): void {
  const scheduler = new Scheduler(world.schedule, workerData);
  useVirtualTime(() => scheduler.time);
  Math.random = scheduler.random;
  // A timer would fire between runs, without the baton. The players collect by themselves instead.
  globalThis.setTimeout = (() => ({ unref() {} })) as unknown as typeof setTimeout;
  scheduler.awaitTurn();
  const testimony = new Player(world, scheduler, workerData).play();
  scheduler.finish();
  parentPort?.postMessage(testimony);
}

if (isMainThread) direct();
else parentPort?.on('message', play);
