import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { belongsTo, type DataSet, keyOf, scaled } from '../records';
import type { Figure, Scenario } from '../scenario';
import { median } from '../statistics';
import { TandemDriver } from '../tandem-engine';
import { MILLION } from '../workloads';
import { expectCount, withLoadedStore } from './loaded-store';

interface Task {
  directory: string;
  data: DataSet;
}

/** Rebuilds the region from a checkpoint that is in the page cache, each time in a new process. */
export const coldStart: Scenario = {
  name: 'cold-start',
  async run({ settings, directory: parent, withCrew }) {
    const figures: Figure[] = [];
    for (const millions of settings.full ? [1, 10] : [1]) {
      const directory = join(parent, String(millions));
      const task: Task = { directory, data: scaled(MILLION, settings.scale * millions) };
      await withLoadedStore(directory, task.data, ({ store }) => store.checkpoint());
      const rates: number[] = [];
      while (rates.length < settings.runs) {
        rmSync(join(directory, 'region'));
        const rate = await withCrew('processes', 1, ([worker]) =>
          worker.call('scenario', 'cold-start', task),
        );
        rates.push(rate as number);
      }
      const name = `cold start of ${task.data.records} records`;
      figures.push({ name, value: median(rates), unit: 'records/s', atLeast: 1e6 });
    }
    return figures;
  },
  inWorker({ directory, data }: Task) {
    const key = keyOf(data.shape, data.records - 1);
    const start = performance.now();
    const driver = new TandemDriver(directory);
    try {
      const value = driver.get(key);
      const seconds = (performance.now() - start) / 1000;
      expectCount(driver, data);
      if (!belongsTo(key, value)) throw new Error('Wrong result: the last record is damaged');
      return data.records / seconds;
    } finally {
      driver.close();
    }
  },
};
