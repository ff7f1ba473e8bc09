// A cluster app under load, whose workers are replaced one by one. It prints what its clients saw.

import cluster from 'node:cluster';
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { open } from 'tandem-kv';

const REQUESTS_BETWEEN_RESTARTS = 40;

function work() {
  const store = open(process.argv[2]);
  const [orders, totals] = [store.table('orders'), store.table('totals')];
  let isDoomed = false;
  process.on('message', () => {
    isDoomed = true;
  });
  createServer((request, response) => {
    // A client repeats a request that got no answer, so each carries its own name.
    store.transaction(() => {
      if (orders.add(request.url, process.pid)) totals.increment('orders');
      if (isDoomed) process.kill(process.pid, 'SIGKILL');
    });
    response.end();
  }).listen(0, '127.0.0.1');
}

async function lead() {
  // The primary would keep a connection open that it had handed to a worker just as that died.
  cluster.schedulingPolicy = cluster.SCHED_NONE;
  const start = async () => {
    const worker = cluster.fork();
    const [{ port }] = await once(worker, 'listening');
    return { worker, port };
  };
  const workers = await Promise.all([start(), start()]);
  const { port } = workers[0];
  const seen = { answered: 0, repeated: 0, endings: [] };
  let sent = 0;
  const order = (path) =>
    new Promise((resolve) => {
      get({ host: '127.0.0.1', port, path, agent: false }, (reply) =>
        resolve(reply.resume().statusCode === 200),
      ).on('error', () => resolve(false));
    });
  const load = (goesOn) =>
    Promise.all(
      Array.from({ length: 4 }, async () => {
        while (goesOn()) {
          const path = `/${sent++}`;
          while (!(await order(path))) if (++seen.repeated > 1000) throw new Error('Nobody answers');
          seen.answered++;
        }
      }),
    );
  const loadBriefly = (until = sent + REQUESTS_BETWEEN_RESTARTS) => load(() => sent < until);

  // As PM2's reload and restart do, and then as a crash in the middle of a transaction does.
  for (const end of [
    (old) => old.disconnect(),
    (old) => old.process.kill('SIGINT'),
    (old) => old.send('die'),
  ]) {
    await loadBriefly();
    workers.push(await start());
    const { worker } = workers.shift();
    const busy = load(() => !worker.isDead());
    end(worker);
    const [[code, signal]] = await Promise.all([once(worker, 'exit'), busy]);
    seen.endings.push(signal ?? code);
  }
  await loadBriefly();
  cluster.disconnect();
  console.log(JSON.stringify(seen));
}

if (cluster.isWorker) work();
else await lead();
