// Runs under each runtime, and prints what the addon left behind.
import { once } from 'node:events';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { GCProfiler } from 'node:v8';
import { Worker } from 'node:worker_threads';
import { LockFile } from '../../src/os/lock-file';
import { sleep } from '../../src/os/machine';
import { MappedFile, maxAddressBytes } from '../../src/os/mapped-file';

const [directory, participant, kills, reopenings] = process.argv.slice(2);
const openRegion = (create: boolean) =>
  MappedFile.open(join(directory, 'region'), { addressBytes: maxAddressBytes(), create, mode: 0o600 });

function createRegion() {
  const profiler = process.versions.bun ? undefined : new GCProfiler();
  profiler?.start();
  const region = openRegion(true);
  const collections = profiler?.stop().statistics ?? [];
  region.reserve(0, 4096);
  const lastWord = maxAddressBytes() / 4 - 1;
  region.reserve(lastWord * 4, 4);
  new Int32Array(region.buffer, lastWord * 4, 1)[0] = 1;
  region.waiting.wait(lastWord, 0, Infinity);
  region.close();
  return collections.filter(({ gcType }) => gcType === 'MarkSweepCompact').length;
}

async function terminateWorkers() {
  for (let round = 0; round < Number(kills); round++) {
    const worker = new Worker(participant, { argv: ['churn', directory] });
    await once(worker, 'message');
    sleep((round * 1.7) % 20);
    await worker.terminate();
  }
}

function leftovers() {
  const mappings = readFileSync('/proc/self/maps', 'utf8').split('\n');
  const descriptors = readdirSync('/proc/self/fd').map((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return 'the listing itself';
    }
  });
  return [...mappings, ...descriptors].filter((line) => line.includes(directory));
}

async function main() {
  const fullCollections = createRegion();
  await terminateWorkers();
  for (let round = 0; round < Number(reopenings); round++) openRegion(false).close();
  // Bun reports a worker's end a moment before it has cleaned up.
  for (let tries = 0; leftovers().length > 0 && tries < 1000; tries++) sleep(10);
  const left = leftovers();
  const locked = LockFile.open(join(directory, 'locks'), { create: true, mode: 0o600 }).isLocked(0, 0);
  console.log(JSON.stringify({ fullCollections, left, locked }));
}

main();
