import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { Redis } from 'ioredis';

const socketIn = (directory: string): string => join(directory, 'redis.sock');

export function isRedisInstalled(): boolean {
  return spawnSync('redis-server', ['--version']).status === 0;
}

/** Starts a server that listens only on a socket in the directory. Returns how to stop it. */
export async function startRedis(directory: string, synced: boolean): Promise<() => Promise<void>> {
  const options = {
    port: '0',
    unixsocket: socketIn(directory),
    unixsocketperm: '700',
    dir: directory,
    save: '',
    appendonly: synced ? 'yes' : 'no',
    appendfsync: 'always',
  };
  const args = Object.entries(options).flatMap(([name, value]) => [`--${name}`, value]);
  const server = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const kill = (): boolean => server.kill('SIGKILL');
  process.once('exit', kill);
  const ended = once(server, 'close').finally(() => process.off('exit', kill));
  await new Promise<void>((resolve, reject) => {
    let log = '';
    server.stdout.on('data', (text) => {
      log += text;
      if (/ready to accept connections/i.test(log)) resolve();
    });
    ended.then(() => reject(new Error(`redis-server did not start:\n${log}`)), reject);
  });
  return async () => {
    kill();
    await ended;
  };
}

/** The client sends the calls of one turn of the event loop as one pipeline. */
export async function connectRedis(directory: string): Promise<Redis> {
  const { Redis } = await import('ioredis');
  const client = new Redis({
    path: socketIn(directory),
    enableAutoPipelining: true,
    lazyConnect: true,
    retryStrategy: () => null,
  });
  await client.connect();
  return client;
}
