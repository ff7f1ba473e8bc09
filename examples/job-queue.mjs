import { fork } from 'node:child_process';
import { once } from 'node:events';
import { open } from 'tandem-kv';

const [script, directory, role] = process.argv.slice(1);
const store = open(directory);
const jobs = store.queue('jobs');
const results = store.table('results');

if (role === undefined) {
  jobs.pushMany([1, 2, 3]);
  await once(fork(script, [directory, 'doomed']), 'exit');
  await once(fork(script, [directory, 'healthy']), 'exit');
  for (const [number, result] of results) console.log(number, result);
} else {
  // A service would wait for more, with `await jobs.leaseAsync(30_000)`.
  for (let job = jobs.lease(30_000); job; job = jobs.lease(30_000)) {
    const square = job.value ** 2;
    if (role === 'doomed' && job.value === 2) process.kill(process.pid, 'SIGKILL');
    store.transaction(() => {
      results.set(job.value, { square, attempts: job.attempts });
      job.ack();
    });
  }
}
