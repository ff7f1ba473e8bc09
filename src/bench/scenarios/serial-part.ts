import { Latch } from '../../region/layout';
import { type DataSet, keyOf, OPENING_BALANCE, scaled, scramble } from '../records';
import type { Figure, Scenario } from '../scenario';
import { median } from '../statistics';
import { TandemDriver } from '../tandem-engine';
import { ACCOUNTS } from '../workloads';
import { withLoadedStore } from './loaded-store';

interface Task {
  directory: string;
  data: DataSet;
  seconds: number;
  seed: number;
}

/** The latest commits are kept, so that the warm-up is not. */
const SAMPLES = 1 << 16;

function clockCost(): number {
  const costs = Array.from({ length: SAMPLES }, () => {
    const start = performance.now();
    return performance.now() - start;
  });
  return median(costs);
}

/** Nanoseconds from having the commit latch until it is released, at the median. */
function timeUnderLatch({ directory, data, seconds, seed }: Task): number {
  const driver = new TandemDriver(directory);
  const { latches } = driver.store.handle.engine().participant;
  const { acquire, release } = latches;
  const times = new Float64Array(SAMPLES);
  let commits = 0;
  latches.acquire = (latch) => {
    acquire.call(latches, latch);
    if (latch === Latch.Commit) times[commits % SAMPLES] = performance.now();
  };
  latches.release = (latch) => {
    release.call(latches, latch);
    if (latch === Latch.Commit) times[commits % SAMPLES] = performance.now() - times[commits++ % SAMPLES];
  };
  const keys = Array.from({ length: data.records }, (_, id) => keyOf(data.shape, id));
  let draws = seed << 28;
  const draw = (): string => keys[scramble(++draws) % keys.length];
  for (const end = performance.now() + seconds * 1000; performance.now() < end; )
    driver.transfer(draw(), draw());
  const held = median([...times.subarray(0, commits)]);
  driver.close();
  return (held - clockCost()) * 1e6;
}

/** How long a transfer keeps all other commits out, which bounds their rate on any number of cores. */
export const serialPart: Scenario = {
  name: 'serial-part',
  run({ settings, directory, withCrew }) {
    const data = scaled(ACCOUNTS, settings.scale);
    return withLoadedStore(directory, data, async (driver) => {
      const figures: Figure[] = [];
      for (const workers of [1, 2]) {
        const seconds = settings.seconds * settings.runs;
        const times = await withCrew('processes', workers, (crew) =>
          Promise.all(
            crew.map((worker, seed) =>
              worker.call('scenario', 'serial-part', { directory, data, seconds, seed }),
            ),
          ),
        );
        const name = `a transfer under the commit latch, ${workers} at work`;
        figures.push({ name, value: Math.max(...(times as number[])), unit: 'ns' });
      }
      let total = 0;
      for (let id = 0; id < data.records; id++) total += driver.get(keyOf(data.shape, id)) as number;
      if (total !== data.records * OPENING_BALANCE) throw new Error('Wrong result: the total has changed');
      return figures;
    });
  },
  inWorker: timeUnderLatch,
};
