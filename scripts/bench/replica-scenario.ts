import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Figure, Scenario } from '../../src/bench/scenario';
import { latencyOf } from '../../src/bench/statistics';
import { open, type Store } from '../../src/index';
import { currentVersion, follow, replicate, waitForVersion } from '../../src/replication';
import { isNatsInstalled, NatsServer } from './nats-server';

interface Task {
  role: 'replicate' | 'follow';
  directory: string;
  servers: string;
}

const TARGET_RATE = 100_000;
/** Above the target, so that the writer's pace is not what is measured. */
const OFFERED_RATE = 120_000;
const KEYS = 100_000;
const PATIENCE = 60_000;

async function arrival(primary: Store, follower: Store): Promise<void> {
  if (!(await waitForVersion(follower, currentVersion(primary), { timeout: PATIENCE })))
    throw new Error('The follower did not catch up.');
}

async function lagAtLightLoad(primary: Store, follower: Store, samples: number): Promise<Figure[]> {
  const latenciesMs: number[] = [];
  while (latenciesMs.length < samples) {
    await sleep(10);
    const started = performance.now();
    primary.table('data').set('light', latenciesMs.length);
    await arrival(primary, follower);
    latenciesMs.push(performance.now() - started);
  }
  const { p50, p99 } = latencyOf([{ latenciesMs, worstPauseMs: 0 }]);
  return [
    { name: 'commit to follower at light load, median', value: p50 / 1000, unit: 'ms', atMost: 150 },
    { name: 'commit to follower at light load, p99', value: p99 / 1000, unit: 'ms' },
  ];
}

/** The clock runs until the follower has the last commit. */
async function rateUnderLoad(primary: Store, follower: Store, seconds: number): Promise<Figure[]> {
  const table = primary.table('data');
  const total = Math.ceil(OFFERED_RATE * seconds);
  const started = performance.now();
  for (let done = 0; done < total; await sleep(1)) {
    const due = Math.min(total, ((performance.now() - started) / 1000) * OFFERED_RATE);
    for (; done < due; done++) table.set(done % KEYS, done);
  }
  const written = performance.now();
  await arrival(primary, follower);
  const arrived = performance.now();
  const copy = follower.table('data');
  for (const [key, value] of table.range())
    if (copy.get(key) !== value) throw new Error(`The follower differs at the key ${key}.`);
  const rate = (total / (arrived - started)) * 1000;
  return [
    { name: `followed, of ${OFFERED_RATE} offered`, value: rate, unit: 'commits/s', atLeast: TARGET_RATE },
    { name: 'lag at the end of that load', value: arrived - written, unit: 'ms' },
  ];
}

/** A writer, a publisher, a NATS server and a follower: four processes on this machine. */
export const replicaScenario: Scenario = {
  name: 'replica',
  async run({ settings, directory, withCrew }) {
    if (!isNatsInstalled) {
      console.error('The scenario "replica" is skipped: nats-server is not installed.');
      return [];
    }
    const server = await new NatsServer(join(directory, 'nats')).start();
    const roles = ['replicate', 'follow'] as const;
    const [primary, follower] = roles.map((role) => open(join(directory, role)));
    const seconds = settings.seconds * settings.runs;
    try {
      primary.table('data');
      return await withCrew('processes', 2, async (crew) => {
        const working = roles.map((role, i) => {
          const task: Task = { role, directory: join(directory, role), servers: server.url };
          return crew[i].call('scenario', 'replica', task);
        });
        const measure = async (): Promise<Figure[]> => {
          await arrival(primary, follower);
          const figures = await lagAtLightLoad(primary, follower, Math.ceil(seconds * 30));
          figures.push(...(await rateUnderLoad(primary, follower, seconds)));
          primary.table('end').set('end', true);
          return figures;
        };
        return (await Promise.all([measure(), ...working]))[0];
      });
    } finally {
      primary.close();
      follower.close();
      await server.kill();
    }
  },
  async inWorker({ role, directory, servers }: Task) {
    const store = open(directory);
    const ending = new AbortController();
    const options = { nats: { servers }, stream: 'bench', signal: ending.signal };
    // The publisher stays until the follower, too, can learn of the end.
    const hasEnded = (): boolean =>
      store.tables().includes('end') && store.stats().replication?.commitsBehind === 0;
    const timer = setInterval(() => hasEnded() && ending.abort(), 200);
    try {
      await (role === 'follow' ? follow(store, options) : replicate(store, options));
    } catch (error) {
      if (!ending.signal.aborted) throw error;
    } finally {
      clearInterval(timer);
      store.close();
    }
  },
};
