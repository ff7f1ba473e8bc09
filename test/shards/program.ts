import fs from 'node:fs';
import { openSharded } from '../../src/index';
import { reshard } from '../../src/shards/reshard';
import { serve } from '../support/serve';

/** Dies just before the call of `method` whose arguments match for the `count`th time. */
function dieAt(method: string, pattern: string, count: number): void {
  const original = fs[method];
  fs[method] = (...args) => {
    if (new RegExp(pattern).test(String(args[0])) && --count === 0) process.kill(process.pid, 'SIGKILL');
    return original(...args);
  };
}

serve({
  dieAt,
  create: (directory) => openSharded(directory, { shards: 3, durability: 'none' }).close(),
  reshard: (directory, shards) => reshard(directory, shards),
  race(directory, id) {
    using store = openSharded(directory, { shards: 3, timeout: 60_000 });
    const won: number[] = [];
    for (let round = 0; round < 10; round++) {
      try {
        const table = store.table(`t${round}`, { compressAbove: id });
        for (let key = 0; key < 10; key++) table.set(key, id);
        won.push(round);
      } catch (error) {
        if (!/was created with/.test(String(error))) throw error;
      }
      store.table('brief');
      store.dropTable('brief');
    }
    return won;
  },
  dieBeforeLastSync(directory) {
    const store = openSharded(directory);
    const [first] = store.stores;
    first.handle.engine().log.sync = () => {
      if (first.tables().includes('t')) process.kill(process.pid, 'SIGKILL');
    };
    store.table('t');
  },
  dieInCatalog(directory, action) {
    const store = openSharded(directory);
    const { log } = store.stores[action === 'dropTable' ? 0 : 2].handle.engine();
    log.sync = () => void process.kill(process.pid, 'SIGKILL');
    store[action]('t', { values: 'json' });
  },
});
