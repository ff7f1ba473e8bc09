import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { Command } from 'commander';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addServe } from '../../src/cli/commands/serve';
import { httpProtocol } from '../../src/cli/commands/serve-http';
import { open } from '../../src/index';
import { packageRoot } from '../../src/os/package-files';
import { serve } from '../../src/server/serve';
import { isLoopback, parseEndpoint } from '../../src/server/serve-address';
import { scratchDirectory } from '../support/scratch';
import { directoryStore } from '../support/stores';
import { clientOf, head, served, until } from './http/client';

async function started(...words: string[]) {
  const child = spawn(process.execPath, [join(packageRoot(), 'dist/cli.cjs'), 'serve', '--json', ...words], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
  });
  return { child, exited, ...clientOf(JSON.parse(String(await once(child.stdout, 'data'))).http) };
}

test('addresses are on loopback unless they say otherwise', () => {
  expect(['0', '[::1]:80', 'host:1'].map(parseEndpoint)).toEqual([
    { host: '127.0.0.1', port: 0 },
    { host: '::1', port: 80 },
    { host: 'host', port: 1 },
  ]);
  for (const text of ['', ':80', '65536', './data', '[x]:1']) expect(parseEndpoint(text)).toBeUndefined();
  const hosts = ['localhost', '127.9.0.1', '::1', '0.0.0.0', '::', '127.0.0.1.example', '0'];
  expect(hosts.filter(isLoopback)).toEqual(hosts.slice(0, 3));
});

test('an address beyond loopback needs a sound token or --unprotected', async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const http = { host: '0.0.0.0', port: 0 };
  await expect(httpProtocol.prepare({ http })).rejects.toThrow(/TANDEM_HTTP_TOKEN.*--unprotected/);
  expect(await httpProtocol.prepare({ http, unprotected: true })).toBeTypeOf('function');
  for (const weak of ['', 'hunter2']) {
    vi.stubEnv('TANDEM_HTTP_TOKEN', weak);
    await expect(httpProtocol.prepare({ http })).rejects.toThrow(/^(?!.*hunter2).*16 to/);
  }
  vi.stubEnv('TANDEM_HTTP_TOKEN', 'x'.repeat(16));
  expect(await httpProtocol.prepare({ http })).toBeTypeOf('function');
});

test.each([
  ['', /--http/],
  ['--http 0', /--create/],
  ['--create --http 0 -port 0', /port once/],
  ['--create --http-max-waiters 1', /need --http/],
])('serve DIR %s is refused, and creates nothing', async (flags, message) => {
  const [program, directory] = [new Command().exitOverride(), join(scratchDirectory(), 'typo')];
  addServe(program);
  const words = ['serve', directory, ...flags.split(' ').filter(Boolean)];
  await expect(program.parseAsync(words, { from: 'user' })).rejects.toThrow(message);
  expect(existsSync(directory)).toBe(false);
});

test('a listener that cannot start stops those before it, and the store is flushed', async () => {
  const steps = [];
  const first = { name: 'a', start: async () => {}, drain: async () => steps.push('drain') };
  const second = { name: 'b', start: () => Promise.reject(new Error('in use')) };
  const store = { flush: async () => steps.push('flush') };
  await expect(serve(store, [first, second], { drainTimeout: 0 })).rejects.toThrow('in use');
  expect(steps).toEqual(['drain', 'flush']);
});

test("Burlesque's flags work, and SIGTERM lets a publish finish", async () => {
  const [directory, tokenFile] = ['store', 'token'].map((name) => join(scratchDirectory(), name));
  writeFileSync(tokenFile, `${'t'.repeat(20)}\n`);
  const flags = ['-port=0', '-storage', directory, '--drain-timeout', '600000'];
  const { child, exited, call, raw, url } = await started(...flags, '--http-token-file', tokenFile);
  const token = `Authorization: Bearer ${'t'.repeat(20)}`;
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:[1-9]/);
  expect((await call('/status')).status).toBe(401);
  await raw('');
  const waiter = await raw(head('/subscribe?queues=other', token));
  await until(async () => (await call('/status', { auth: `:${'t'.repeat(20)}` })).text.includes('other'));
  const upload = await raw(head('/publish?queue=q', token, 'Content-Length: 4', 'Expect: 100-continue'));
  await once(upload, 'data');
  child.kill('SIGTERM');
  expect(await waiter.toArray()).toEqual([]);
  upload.write('late');
  expect(String(await once(upload, 'data'))).toMatch(/\r\nOK$/);
  expect(await exited).toEqual([0, null]);
  using store = open(directory);
  expect(store.queue('q').popMany().map(String)).toEqual(['late']);
});

test('wakes cross processes, and SIGKILL under load loses no message that got OK', async () => {
  const store = directoryStore();
  const [doomed, survivor] = [await started(store.directory, '--http', '0'), await served({}, store)];
  const woken = [doomed.call('/subscribe?queues=out'), store.queue('in').popAsync()];
  await doomed.waiting('out', 1);
  store.queue('out').push('from here');
  await doomed.call('/publish?queue=in&msg=from+there');
  expect([(await woken[0]).text, String(await woken[1])]).toEqual(['from here', 'from there']);

  const agent = new Agent({ keepAlive: true });
  const [confirmed, received] = [[], []];
  const repeat = async (step) => {
    for (let i = 0; i < 5000; i++) await step(i);
  };
  const publishers = Array.from({ length: 8 }, (_, id) =>
    repeat(async (i) => {
      const { text } = await doomed.call('/publish?queue=q', { agent, body: `${id}-${i}` });
      if (text === 'OK' && confirmed.push(`${id}-${i}`) === 600) doomed.child.kill('SIGKILL');
    }),
  );
  const subscriber = repeat(async () =>
    received.push((await doomed.call('/subscribe?queues=q', { agent })).text),
  );
  await Promise.allSettled([...publishers, subscriber, doomed.exited]);
  const all = [...received, ...(await survivor.json('/flush?queues=q')).map(({ message }) => message)];
  expect(Math.min(received.length, confirmed.length - 599)).toBeGreaterThan(0);
  expect(all).toEqual(expect.arrayContaining(confirmed));
  // Only the message that was on its way to the subscriber may come twice.
  expect(all.length - new Set(all).size).toBeLessThanOrEqual(1);
});

test('the core holds none of the server', () => {
  expect(readFileSync(join(packageRoot(), 'dist/index.cjs'), 'utf8')).not.toMatch(/node:http|src\/server/);
});
