import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { parentPort } from 'node:worker_threads';
import { open, type Store, type StoreOptions, type Table, type TandemError } from '../../src';
import { say, serve } from '../support/serve';

let store: Store;
let table: Table<string | number, number>;
const kept: unknown[] = [];

const block = (milliseconds?: number) =>
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
const add = (key: string, amount: number) => table.set(key, (table.get(key) ?? 0) + amount);
const transfer = () => add('a', 1) && add('b', -1);

function attach(location: string | SharedArrayBuffer, options?: StoreOptions) {
  store = open(location, { timeout: 60_000, ...options });
  table = store.table('t');
  return process.pid;
}

function startReading() {
  const iterator = table.keys();
  kept.push(iterator);
  iterator.next();
}

async function repeatUntilStopped(step: () => unknown) {
  let steps = 0;
  for (; !table.has('stop'); steps++) {
    await step();
    if (steps === 0) say('started');
  }
  return steps;
}

function commitMany(count: number) {
  store.transaction(() => {
    for (let key = 0; key < count; key++) table.set(key, 1);
    transfer();
    say('committing');
  });
  block();
}

function fillDisk(directory: string) {
  const ballast = join(directory, 'ballast');
  writeFileSync(ballast, Buffer.alloc(4 << 20));
  attach(join(directory, 'store'), { durability: 'none' });
  const blobs = store.table('blobs');
  const fill = (from: number) => {
    for (let key = from; ; key += 2) {
      try {
        store.transaction(() => blobs.set(key, Buffer.alloc(20_000)).set(key + 1, Buffer.alloc(20_000)));
      } catch (error) {
        return { code: (error as TandemError).code, written: key, count: blobs.count() };
      }
    }
  };
  const full = fill(0);
  for (let key = 0; key < 50; key++) blobs.delete(key);
  for (let key = 0; key < 50; key++) blobs.set(key, Buffer.alloc(5000));
  rmSync(ballast);
  return { full, later: fill(full.written), problems: store.check().problems };
}

serve({
  open: attach,
  fillDisk,
  commitMany,
  startReading,
  set: (key: string, value: number) => void table.set(key, value),
  transfer: () => void store.transaction(transfer),
  increment(times: number) {
    for (let i = 0; i < times; i++) store.transaction(() => add('a', 1));
  },
  transferUntilStopped: () => repeatUntilStopped(() => store.transaction(transfer)),
  transferAsyncUntilStopped: () => repeatUntilStopped(() => store.transactionAsync(transfer)),
  openAndTransfer(location: string) {
    attach(location);
    for (;;) store.transaction(transfer);
  },
  /** Holds the keys until the file is there, or for ever. */
  hold(untilFile?: string) {
    store.transaction(() => {
      transfer();
      say('holding');
      while (!untilFile || !existsSync(untilFile)) block(2);
    });
  },
  /** Withdraws only what both accounts together can cover: write skew would overdraw them. */
  withdraw(own: string, times: number) {
    let lowest = 0;
    for (let i = 0; i < times; i++) {
      const total = store.transaction(() => {
        const total = (table.get('a') ?? 0) + (table.get('b') ?? 0);
        add(own, total > 0 ? -1 : 1);
        return total;
      });
      lowest = Math.min(lowest, total);
    }
    return lowest;
  },
  writeAtOnce(count: number) {
    store.transaction(() => {
      for (let key = 0; key < count; key++) table.set(key, key);
    });
    const counts = [table.count(), table.count({ gte: 0 })];
    return { counts, last: table.get(count - 1), problems: store.check().problems };
  },
  insert(from: number, to: number) {
    for (let key = from; key < to; key++) table.set(key, key);
  },
  async remove(from: number, to: number) {
    for (let key = from; key < to; key++) while (!table.delete(key)) await delay(1);
  },
  end(how: 'throw' | 'exit' | 'return') {
    table.set('kept', 1);
    startReading();
    kept.push(store.begin().table('t').set('a', 1));
    if (how === 'exit') store.transaction(() => table.set('b', 1) && process.exit(1));
    if (how === 'throw') {
      setImmediate(() => {
        throw new Error('mine');
      });
    } else if (parentPort) parentPort.unref();
    else process.channel?.unref();
  },
});
