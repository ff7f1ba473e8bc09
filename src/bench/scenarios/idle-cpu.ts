import { setTimeout as sleep } from 'node:timers/promises';
import { scaled } from '../records';
import type { Scenario } from '../scenario';
import { median } from '../statistics';
import { MILLION } from '../workloads';
import { expectCount, withLoadedStore } from './loaded-store';

interface Task {
  directory: string;
  seconds: number;
}

/** The median leaves out the janitor's last second, and the one collection that V8 makes in any idle process. */
const SPANS = 7;

/** Measured in a process of its own, where nothing else has left work behind. */
export const idleCpu: Scenario = {
  name: 'idle-cpu',
  async run({ settings, directory, withCrew }) {
    const task: Task = { directory, seconds: settings.seconds };
    const percent = await withCrew('processes', 1, ([worker]) => worker.call('scenario', 'idle-cpu', task));
    return [
      { name: 'CPU of a process with an idle store', value: percent as number, unit: '%', atMost: 0.1 },
    ];
  },
  inWorker({ directory, seconds }: Task) {
    const data = scaled(MILLION, 0);
    return withLoadedStore(directory, data, async (driver) => {
      const percents: number[] = [];
      while (percents.length < SPANS) {
        const before = process.cpuUsage();
        await sleep(seconds * 1000);
        const { user, system } = process.cpuUsage(before);
        percents.push((100 * (user + system)) / (seconds * 1e6));
      }
      expectCount(driver, data);
      return median(percents);
    });
  },
};
