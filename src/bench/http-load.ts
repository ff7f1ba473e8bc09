// Clients on bare sockets: node:http's own client would be slower than the servers that it measures.

import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const CONNECTIONS = 64;
const CONNECTING_AT_ONCE = 500;

export interface Load {
  answered: number;
  seconds: number;
}

async function connected(port: number): Promise<Socket> {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  await once(socket, 'connect');
  return socket;
}

function publishRequest(queue: string, message: string): string {
  return `POST /publish?queue=${queue} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${message.length}\r\n\r\n${message}`;
}

/** Each connection sends its next request when the last is answered, until `next` gives none. */
async function publishAll(port: number, next: () => string | Buffer | undefined): Promise<Load> {
  const sockets = await Promise.all(Array.from({ length: CONNECTIONS }, () => connected(port)));
  const startedAt = performance.now();
  let answered = 0;
  const keepBusy = (socket: Socket): Promise<void> =>
    new Promise((resolve, reject) => {
      let reply = '';
      const send = (): void => {
        const request = next();
        reply = '';
        if (request === undefined) resolve();
        else socket.write(request);
      };
      socket.on('error', reject).on('close', () => reject(new Error('The server closed a connection')));
      socket.on('data', (text) => {
        reply += text;
        if (reply.endsWith('\r\n\r\nOK')) {
          answered++;
          send();
        } else if (/^HTTP\/1.1 [^2]/.test(reply)) reject(new Error(`Wrong result: ${reply}`));
      });
      send();
    });
  await Promise.all(sockets.map(keepBusy));
  const seconds = (performance.now() - startedAt) / 1000;
  for (const socket of sockets) socket.destroy();
  return { answered, seconds };
}

export function publishFor(port: number, seconds: number): Promise<Load> {
  const request = Buffer.from(publishRequest('load', 'x'.repeat(100)));
  const endAt = performance.now() + seconds * 1000;
  return publishAll(port, () => (performance.now() < endAt ? request : undefined));
}

async function subscribe(port: number): Promise<{ body: Promise<string> }> {
  const socket = await connected(port);
  socket.write('GET /subscribe?queues=crowd HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n');
  return { body: socket.toArray().then((texts) => texts.join('').split('\r\n\r\n')[1], String) };
}

/** Lets `count` subscribers wait, and publishes one message for each. Returns the seconds until all have theirs. */
export async function serveCrowd(port: number, count: number): Promise<number> {
  const bodies: Promise<string>[] = [];
  while (bodies.length < count) {
    const length = Math.min(CONNECTING_AT_ONCE, count - bodies.length);
    for (const { body } of await Promise.all(Array.from({ length }, () => subscribe(port))))
      bodies.push(body);
  }
  const giveUpAt = performance.now() + 60_000;
  while (!(await (await fetch(`http://127.0.0.1:${port}/status`)).text()).includes(`ions":${count}}`)) {
    if (performance.now() > giveUpAt) throw new Error(`Fewer than ${count} subscribers wait. See ulimit -n.`);
    await sleep(20);
  }
  const startedAt = performance.now();
  let sent = 0;
  await publishAll(port, () => (sent < count ? publishRequest('crowd', String(sent++)) : undefined));
  const received = new Set(await Promise.race([Promise.all(bodies), sleep(60_000, [], { ref: false })]));
  const seconds = (performance.now() - startedAt) / 1000;
  for (let id = 0; id < count; id++)
    if (!received.has(String(id))) throw new Error(`Wrong result: no subscriber got message ${id}`);
  return seconds;
}
