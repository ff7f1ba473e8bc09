import cluster from 'node:cluster';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { open } from 'tandem-kv';

if (cluster.isWorker) {
  // A client's window opens with its first request, and its counter expires a minute later.
  const hits = open(process.argv[2]).table('hits', { ttl: 60_000 });
  createServer((request, response) => {
    const client = request.socket.remoteAddress;
    if (hits.increment(client) > 5)
      response.writeHead(429, { 'Retry-After': Math.ceil((hits.ttl(client) ?? 0) / 1000) });
    response.end();
  }).listen(0, '127.0.0.1');
} else {
  const workers = [cluster.fork(), cluster.fork()];
  const [[{ port }]] = await Promise.all(workers.map((worker) => once(worker, 'listening')));
  const replies = await Promise.all(Array.from({ length: 20 }, () => fetch(`http://127.0.0.1:${port}`)));
  console.log(`${replies.filter((reply) => reply.ok).length} of 20 requests allowed`);
  for (const worker of workers) worker.kill();
}
