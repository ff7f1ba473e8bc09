import { isMainThread, workerData } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { open } from 'tandem-kv';

const directory = isMainThread ? process.argv[2] : workerData;
const store = open(directory);
const counts = store.table('words');

// The pool's task. A line is counted whole or not at all.
export default function countWords(line) {
  store.transaction(() => {
    for (const word of line.split(' ')) counts.increment(word);
  });
}

if (isMainThread) {
  const pool = new Piscina({ filename: import.meta.url, workerData: directory, maxThreads: 2 });
  const lines = Array(100).fill('to be or not to be');
  await Promise.all(lines.map((line) => pool.run(line)));
  await pool.destroy();
  for (const [word, count] of counts) console.log(word, count);
}
