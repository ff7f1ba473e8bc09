// What the harness can ask of a thread or process. It never opens a store itself, so it outlives any fault.

import { setTimeout as delay } from 'node:timers/promises';
import { parentPort } from 'node:worker_threads';
import { open, type Store } from '../index';
import { type Inspection, inspect, prepareWorkloads } from './inspection';
import { type Site, WorkerLoop } from './worker-loop';

/** Milliseconds on a clock that all processes share. */
export function sharedClock(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

export class Tasks {
  private loop: WorkerLoop | undefined;
  private store: Store | undefined;
  private conflicts = 0;

  ping(): void {}

  prepare(site: Site): void {
    const store = open(site.directory, site.options);
    prepareWorkloads(store);
    store.close();
  }

  work(site: Site, worker: number, breaks = 0): Promise<void> {
    this.loop = new WorkerLoop(site, worker);
    return this.loop.start(breaks);
  }

  async rest(): Promise<void> {
    await this.loop?.stop();
  }

  inspect(site: Site): Promise<Inspection> {
    return inspect(site);
  }

  holdKey(site: Site): void {
    const store = this.opened(site);
    store.table('contended');
    store.begin().table('contended').set('key', 'uncommitted');
    this.conflicts = store.stats().conflicts;
  }

  async awaitWaiter(site: Site): Promise<void> {
    while (this.opened(site).stats().conflicts === this.conflicts) await delay(1);
  }

  /** Returns when the write was committed, by the shared clock. */
  takeKey(site: Site): number {
    this.opened(site).table('contended').set('key', 'taken');
    return sharedClock();
  }

  fill(site: Site, from: number, to: number): void {
    const store = this.opened(site);
    const table = store.table('filled');
    for (let key = from; key < to; ) {
      const [first, end] = [key, Math.min(to, key + 1000)];
      store.transaction(() => {
        for (key = first; key < end; key++) table.set(key, key);
      });
    }
  }

  /** Returns the milliseconds from before `open` until a key has been read. */
  timeOpening(site: Site, keys: number): number {
    const started = performance.now();
    const table = this.opened(site).table('filled');
    const last = table.get(keys - 1);
    const elapsed = performance.now() - started;
    if (last !== keys - 1 || table.count() !== keys)
      throw new Error(`Of ${keys} keys, ${table.count()} are left.`);
    return elapsed;
  }

  private opened(site: Site): Store {
    this.store ??= open(site.directory, site.options);
    return this.store;
  }
}

export interface Request {
  task: keyof Tasks;
  parameters: unknown[];
}

export interface Reply {
  result?: unknown;
  error?: string;
}

/** Answers the harness, from a worker thread or a child process, one request at a time. */
export function serveTasks(): void {
  const tasks = new Tasks();
  const send = (reply: Reply): unknown =>
    parentPort ? parentPort.postMessage(reply) : process.send?.(reply);
  const answer = async ({ task, parameters }: Request): Promise<void> => {
    try {
      send({ result: await Reflect.apply(tasks[task], tasks, parameters) });
    } catch (error) {
      send({ error: (error as Error)?.stack ?? String(error) });
    }
  };
  if (parentPort) parentPort.on('message', answer);
  else process.on('message', answer).on('disconnect', () => process.exit());
}
