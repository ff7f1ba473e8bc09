import { setTimeout as sleep } from 'node:timers/promises';
import { scaled } from '../records';
import type { Scenario } from '../scenario';
import { MILLION } from '../workloads';
import { expectCount, withLoadedStore } from './loaded-store';

interface Task {
  directory: string;
  seconds: number;
}

/** Measured in a process of its own, where nothing else has left work behind. */
export const idleCpu: Scenario = {
  name: 'idle-cpu',
  async run({ settings, directory, withCrew }) {
    const task: Task = { directory, seconds: settings.seconds * settings.runs };
    const percent = await withCrew('processes', 1, ([worker]) => worker.call('scenario', 'idle-cpu', task));
    return [
      { name: 'CPU of a process with an idle store', value: percent as number, unit: '%', atMost: 0.1 },
    ];
  },
  inWorker({ directory, seconds }: Task) {
    const data = scaled(MILLION, 0);
    return withLoadedStore(directory, data, async (driver) => {
      // Until then the janitor of the loading may still be there.
      await sleep(seconds * 700);
      const before = process.cpuUsage();
      await sleep(seconds * 1000);
      const { user, system } = process.cpuUsage(before);
      expectCount(driver, data);
      return (100 * (user + system)) / (seconds * 1e6);
    });
  },
};
