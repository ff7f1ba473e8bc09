// Reads with `Memory.load` from optimised code, while another thread counts two words up.

import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { Memory } from '../../src/region/memory';

/** Each in a cache line of its own. `Second` is never ahead of `First`. */
enum Word {
  Start = 0,
  First = 32,
  Second = 64,
}

function write(memory: Memory): void {
  // Long enough for the spinning loop to be optimised.
  Atomics.wait(memory.words, Word.Start, 0, 100);
  memory.store(0, Word.Start, 1);
  for (let count = 1; count < 2 ** 30; count++) {
    memory.store(0, Word.First, count);
    memory.store(0, Word.Second, count);
  }
}

function spin(memory: Memory): void {
  while (memory.load(0, Word.Start) === 0);
}

/** The middle load has one use, so the compiler would like to make it part of the comparison, after the last load. */
function isOutOfOrder(memory: Memory): boolean {
  const before = memory.load(0, Word.First);
  const second = memory.load(0, Word.Second);
  const after = memory.load(0, Word.First);
  return second > before && after === before;
}

function countOutOfOrder(memory: Memory): number {
  let count = 0;
  for (let round = 0; round < 100_000; round++) if (isOutOfOrder(memory)) count++;
  return count;
}

if (isMainThread) {
  const buffer = new SharedArrayBuffer(1024);
  const memory = new Memory(buffer);
  new Worker(__filename, { workerData: buffer });
  spin(memory);
  let outOfOrder = 0;
  for (const end = Date.now() + 300; Date.now() < end; ) outOfOrder += countOutOfOrder(memory);
  process.stdout.write(JSON.stringify({ outOfOrder }), () => process.exit());
} else write(new Memory(workerData));
