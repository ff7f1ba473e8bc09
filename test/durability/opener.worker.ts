// Opens, writes and closes, and is killed before one of its changes to a file.

import fs from 'node:fs';
import { open } from './built';

const [path, durability, point] = process.argv.slice(2);
let left = Number(point);

for (const name of ['writevSync', 'renameSync', 'unlinkSync', 'ftruncateSync', 'fsyncSync'] as const) {
  const original = fs[name] as (...parameters: unknown[]) => unknown;
  Object.assign(fs, {
    [name](...parameters: unknown[]) {
      if (left-- === 0) process.kill(process.pid, 'SIGKILL');
      return original(...parameters);
    },
  });
}

const store = open(path, { durability: durability as 'none', maxSize: 2 ** 20 });
store.table('t').set('opener', 1);
store.close();
