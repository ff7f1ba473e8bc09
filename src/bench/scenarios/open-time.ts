import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { workerFile } from '../../os/package-files';
import { belongsTo, keyOf, scaled } from '../records';
import type { Scenario } from '../scenario';
import { median } from '../statistics';
import { TABLE_NAME } from '../tandem-engine';
import { MILLION } from '../workloads';
import { withLoadedStore } from './loaded-store';

/** Source text, because the benchmark's own worker has loaded the package before it can time it. */
const TIMED_OPEN = `
  const { parentPort, workerData } = require('node:worker_threads');
  const load = require('node:module').createRequire(workerData.fileInPackage);
  const start = performance.now();
  const store = load('tandem-kv').open(workerData.directory);
  const milliseconds = performance.now() - start;
  const value = store.table(workerData.table).get(workerData.key);
  store.close();
  parentPort.postMessage({ milliseconds, value });
`;

export const openTime: Scenario = {
  name: 'open-time',
  run({ settings, directory }) {
    const key = keyOf(MILLION.shape, 0);
    const workerData = { fileInPackage: workerFile('bench'), directory, table: TABLE_NAME, key };
    return withLoadedStore(directory, scaled(MILLION, settings.scale / 10), async () => {
      const times: number[] = [];
      while (times.length < settings.runs * 3) {
        const worker = new Worker(TIMED_OPEN, { eval: true, workerData });
        const [[{ milliseconds, value }]] = await Promise.all([
          once(worker, 'message'),
          once(worker, 'exit'),
        ]);
        if (!belongsTo(key, value)) throw new Error('Wrong result: the new worker missed a record');
        times.push(milliseconds);
      }
      return [
        { name: 'import and open in a new worker, median', value: median(times), unit: 'ms', atMost: 20 },
        { name: 'import and open in a new worker, worst', value: Math.max(...times), unit: 'ms' },
      ];
    });
  },
};
