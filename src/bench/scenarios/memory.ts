import { statSync } from 'node:fs';
import { join } from 'node:path';
import { keyOf, StampedValues, scaled, scramble } from '../records';
import type { Figure, Scenario } from '../scenario';
import { MILLION } from '../workloads';
import { expectCount, withLoadedStore } from './loaded-store';

const STAT_BLOCK_BYTES = 512;

export const memory: Scenario = {
  name: 'memory',
  run({ settings, directory }) {
    const data = scaled(MILLION, settings.scale);
    const updates = data.records * (settings.full ? 10 : 2);
    return withLoadedStore(directory, data, async (driver) => {
      const perRecord = (when: string): Figure[] =>
        Object.entries({
          used: driver.store.stats().usedBytes,
          'region file': statSync(join(directory, 'region')).blocks * STAT_BLOCK_BYTES,
        }).map(([what, bytes]) => ({
          name: `${what} after ${when}`,
          value: bytes / data.records,
          unit: 'bytes/record',
          atMost: 200,
        }));

      const loaded = perRecord(`loading ${data.records} records`);
      const values = new StampedValues(1, data.valueBytes);
      let key = '';
      for (let update = 0; update < updates; update++) {
        key = keyOf(data.shape, scramble(update) % data.records);
        driver.update(key, values.for(key));
      }
      expectCount(driver, data);
      if (driver.get(key) !== values.for(key)) throw new Error('Wrong result: an update was lost');
      return [...loaded, ...perRecord(`${updates} updates`)];
    });
  },
};
