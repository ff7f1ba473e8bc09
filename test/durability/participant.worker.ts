import { writeSync } from 'node:fs';
import { isMainThread, workerData } from 'node:worker_threads';
import { open } from './built';

const { path, task, options, count } = isMainThread ? JSON.parse(process.argv[2]) : workerData;
const store = open(path, options);
const table = store.table<string | number, unknown>('t');
const say = (text: string) => writeSync(1, `${text}\n`);

const tasks: Record<string, () => void> = {
  exit: () => table.set('last', 1),
  exitListener() {
    table.set('first', 1);
    process.on('exit', () => table.set('last', 1));
    process.exit();
  },
  increment() {
    for (let i = 0; i < count; i++) store.transaction(() => table.set('n', Number(table.get('n') ?? 0) + 1));
    store.close();
  },
  crash() {
    store.transaction(() => {
      for (let i = 0; i < count; i++) table.set(i, 'x'.repeat(1000));
    });
    table.set('last', 1);
    store.begin().table('t').set('uncommitted', 1);
    process.kill(process.pid, 'SIGKILL');
  },
  // Never returns to the event loop.
  flood() {
    const value = 'x'.repeat(8000);
    let i = 0;
    for (; store.stats().log?.checkpointBytes === 0; i++) {
      for (let j = 0; j < 100; j++) table.set(j, value);
      table.set('rounds', i + 1);
    }
    say(String(i));
    store.close();
  },
};
tasks[task]();
