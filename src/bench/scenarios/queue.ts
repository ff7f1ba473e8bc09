import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from '../../index';
import type { Remote } from '../crew';
import type { Figure, Scenario, ScenarioContext } from '../scenario';
import { median } from '../statistics';
import { sharedClock } from '../worker-side';

/** One end of a queue. `calls` calls each carry `batch` messages. */
export interface QueueEnd {
  produce(calls: number, batch: number, next: () => string): unknown;
  consume(calls: number, batch: number, take: (message: string) => void): Promise<void>;
  close(): void;
}

export interface QueueEngine {
  name: string;
  isInstalled?(): boolean;
  /** Starts a server, and returns how to stop it. */
  serve?(directory: string): Promise<() => Promise<void>>;
  connect(directory: string): QueueEnd | Promise<QueueEnd>;
}

interface Task {
  engine: string;
  directory: string;
  role: 'producer' | 'consumer';
  calls: number;
  batch: number;
  startAt: number;
  isLast: boolean;
}

const MESSAGES = 500_000;
const BATCHES = [1, 100];
const TARGET_RATIO = 3;
/** Milliseconds for both ends to connect. */
const LEAD = 100;

const tandem: QueueEngine = {
  name: 'tandem',
  connect(directory) {
    const store = open(directory);
    const queue = store.queue<string>('bench', { values: 'string' });
    return {
      produce(calls, batch, next) {
        const messages: string[] = new Array(batch).fill('');
        for (let call = 0; call < calls; call++) {
          for (let i = 0; i < batch; i++) messages[i] = next();
          if (batch === 1) queue.push(messages[0]);
          else queue.pushMany(messages);
        }
      },
      async consume(calls, batch, take) {
        for (let call = 0; call < calls; call++) {
          if (batch === 1) take(queue.pop() ?? ((await queue.popAsync()) as string));
          else for (const message of await queue.popManyAsync(batch)) take(message);
        }
      },
      close: () => store.close(),
    };
  },
};

/** Returns the time at which it was done. */
async function play(end: QueueEnd, { role, calls, batch, startAt }: Task): Promise<number> {
  // A prime count, so that a lost or repeated batch shows.
  const messages = Array.from({ length: 1009 }, (_, i) => Buffer.from(`${i}`.padEnd(100, '.')).toString());
  let count = 0;
  const next = (): string => messages[count++ % messages.length];
  while (sharedClock() < startAt) await sleep(startAt - sharedClock());
  if (role === 'producer') await end.produce(calls, batch, next);
  else {
    await end.consume(calls, batch, (message) => {
      if (message !== next()) throw new Error(`Wrong result: message ${count} is out of order`);
    });
  }
  if (count !== calls * batch) throw new Error(`Wrong result: ${count} of ${calls * batch} messages`);
  return sharedClock();
}

async function measure(context: ScenarioContext, engine: QueueEngine, batch: number): Promise<number> {
  const { settings } = context;
  const directory = join(context.directory, `${engine.name}-${batch}`);
  const calls = Math.ceil((MESSAGES * settings.scale * (batch > 1 ? 4 : 1)) / batch);
  const runOnce = async (crew: Remote[], isLast: boolean): Promise<number> => {
    const task = { engine: engine.name, directory, calls, batch, startAt: sharedClock() + LEAD, isLast };
    const ends = await Promise.all(
      (['producer', 'consumer'] as const).map((role, i) =>
        crew[i].call('scenario', 'queue', { ...task, role }),
      ),
    );
    return (1000 * calls * batch) / (Math.max(...(ends as number[])) - task.startAt);
  };
  mkdirSync(directory);
  const stop = await engine.serve?.(directory);
  try {
    return await context.withCrew('processes', 2, async (crew) => {
      const rates: number[] = [];
      while (rates.length <= settings.runs) rates.push(await runOnce(crew, rates.length === settings.runs));
      // The first run warms up.
      return median(rates.slice(1));
    });
  } finally {
    await stop?.();
  }
}

/** Messages of 100 bytes from one process to another, until the last has arrived. */
export function queueScenario(peers: QueueEngine[]): Scenario {
  /** A worker's end, which stays connected from its first run to its last. */
  let end: QueueEnd | undefined;
  return {
    name: 'queue',
    async run(context) {
      const figures: Figure[] = [];
      for (const batch of BATCHES) {
        const name = batch === 1 ? 'queue, one message a call' : `queue, ${batch} messages a call`;
        const ours = await measure(context, tandem, batch);
        figures.push({ name: `${name}: tandem`, value: ours, unit: 'messages/s' });
        for (const peer of peers.filter((one) => one.isInstalled?.() ?? true)) {
          const theirs = await measure(context, peer, batch);
          figures.push(
            { name: `${name}: ${peer.name}`, value: theirs, unit: 'messages/s' },
            {
              name: `${name}: ratio to ${peer.name}`,
              value: ours / theirs,
              unit: '×',
              atLeast: TARGET_RATIO,
            },
          );
        }
      }
      return figures;
    },
    async inWorker(task: Task) {
      const engine = peers.find(({ name }) => name === task.engine) ?? tandem;
      end ??= await engine.connect(task.directory);
      const endedAt = await play(end, task);
      if (task.isLast) end.close();
      return endedAt;
    },
  };
}
