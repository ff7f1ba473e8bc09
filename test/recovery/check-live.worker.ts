import { parentPort, workerData } from 'node:worker_threads';
import { open } from '../../src/index';

const store = open(workerData.buffer, { timeout: 60_000 });
const table = store.table('t');

if (workerData.role === 'stuck') {
  store.begin().table('t').set('held', 1);
  store.handle.engine().participant.enter();
  parentPort?.postMessage('ready');
  setInterval(() => {}, 1000);
} else {
  parentPort?.postMessage('ready');
  for (let i = 0; ; i++) {
    store.transaction(() => {
      table.set((i * 7) % 1000, 'x'.repeat(i % 300));
      table.delete((i * 13) % 1000);
      for (const _ of table.range({ gte: i % 1000, limit: 3 }));
    });
    store.begin().rollback();
  }
}
