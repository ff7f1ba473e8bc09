import { randomBytes } from 'node:crypto';
import { openSharded } from '../../index';
import type { Scenario } from '../scenario';

const GIB = 2 ** 30;
const VALUE_BYTES = 4000;
const SHARDS = 4;

function seconds(work: () => void): number {
  const start = performance.now();
  work();
  return (performance.now() - start) / 1000;
}

/** More data than one region holds on Node 20: written, reopened, read back in order and compared in full. */
export const largeSharded: Scenario = {
  name: 'sharded-6gib',
  onlyWhenNamed: true,
  async run({ settings, directory }) {
    const records = Math.ceil((6 * GIB * settings.scale) / VALUE_BYTES);
    const noise = randomBytes(VALUE_BYTES + 65_521);
    const value = Buffer.alloc(VALUE_BYTES);
    const valueAt = (key: number): Buffer => {
      noise.copy(value, 0, key % 65_521);
      value.writeUInt32BE(key);
      return value;
    };
    const writing = seconds(() => {
      using store = openSharded(directory, { shards: SHARDS, durability: 'none' });
      const table = store.table<number, Buffer>('large', { values: 'binary' });
      for (let key = 0; key < records; key++) table.set(key, valueAt(key));
    });
    using store = openSharded(directory);
    const table = store.table<number, Buffer>('large');
    let next = 0;
    const reading = seconds(() => {
      for (const [key, found] of table)
        if (key !== next++ || !found.equals(valueAt(key))) throw new Error(`Wrong result: record ${key}`);
    });
    if (next !== records || table.count() !== records) throw new Error('Wrong result: records are missing');
    return [
      { name: `values in ${SHARDS} shards`, value: (records * VALUE_BYTES) / GIB, unit: 'GiB', atLeast: 6 },
      { name: 'regions in use', value: store.stats().usedBytes / GIB, unit: 'GiB' },
      { name: 'written and closed', value: records / writing, unit: 'records/s' },
      { name: 'read in order and compared', value: records / reading, unit: 'records/s' },
    ];
  },
};
