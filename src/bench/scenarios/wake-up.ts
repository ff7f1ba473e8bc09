import { setTimeout as sleep } from 'node:timers/promises';
import { open, type Store } from '../../index';
import type { Figure, Scenario } from '../scenario';
import { type Latency, latencyOf } from '../statistics';
import { sharedClock } from '../worker-side';

type Way = 'popAsync' | 'watch';

interface Task {
  directory: string;
  role: 'writer' | 'waiter';
  way: Way;
  samples: number;
}

/** Wake-ups until the code is compiled, at scale 1. The first tenth of them is reported apart. */
const WARM_UP = 2000;

/** Each commit waits until the last was seen, and then long enough for the waiter to be asleep again. */
async function write(store: Store, { way, samples }: Task): Promise<void> {
  const [table, queue] = [store.table('clock'), store.queue('clock')];
  const progress = store.table('progress');
  for (let i = 0; i < samples; i++) {
    while (progress.get(way) !== i) await sleep(1);
    await sleep(1);
    if (way === 'watch') table.set('now', sharedClock());
    else queue.push(sharedClock());
  }
}

async function wait(store: Store, { way, samples }: Task): Promise<number[]> {
  const queue = store.queue<number>('clock');
  const commits = store.table<string, number>('clock').watch('now');
  const progress = store.table('progress');
  const latencies: number[] = [];
  while (latencies.length < samples) {
    progress.set(way, latencies.length);
    const sentAt = way === 'watch' ? (await commits.next()).value.changes[0].value : await queue.popAsync();
    latencies.push(sharedClock() - sentAt);
  }
  return latencies;
}

/** From just before a commit until a sleeping waiter in another process has the value. */
export const wakeUp: Scenario = {
  name: 'wake-up',
  async run({ settings, directory, withCrew }) {
    const warmUp = Math.ceil(WARM_UP * Math.min(1, settings.scale));
    const samples = warmUp + Math.ceil(settings.seconds * settings.runs * 300);
    const store = open(directory);
    for (const name of ['clock', 'progress']) store.table(name);
    store.close();
    const figures: Figure[] = [];
    for (const way of ['popAsync', 'watch'] as const) {
      const [latencies] = await withCrew('processes', 2, (crew) =>
        Promise.all(
          (['waiter', 'writer'] as const).map((role, i) =>
            crew[i].call('scenario', 'wake-up', { directory, role, way, samples } satisfies Task),
          ),
        ),
      );
      const part = (start: number, end?: number): Latency =>
        latencyOf([{ latenciesMs: (latencies as number[]).slice(start, end), worstPauseMs: 0 }]);
      const [{ p50, p99 }, first] = [part(warmUp), part(0, Math.ceil(warmUp / 10))];
      figures.push(
        { name: `commit to ${way} in another process, median`, value: p50, unit: 'µs', atMost: 200 },
        { name: `commit to ${way} in another process, p99`, value: p99, unit: 'µs' },
        { name: `commit to ${way} in a new process, median`, value: first.p50, unit: 'µs' },
      );
    }
    return figures;
  },
  async inWorker(task: Task) {
    const store = open(task.directory);
    try {
      return await (task.role === 'writer' ? write(store, task) : wait(store, task));
    } finally {
      store.close();
    }
  },
};
