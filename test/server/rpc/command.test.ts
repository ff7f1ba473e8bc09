import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client, credentials } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { httpProtocol } from '../../../src/cli/commands/serve-http';
import { endpoint } from '../../../src/cli/commands/serve-protocol';
import { rpcProtocol } from '../../../src/cli/commands/serve-rpc';
import { connect } from '../../../src/client/index';
import { packageRoot } from '../../../src/os/package-files';
import { SERVICE } from '../../../src/server/rpc/protocol';
import { scratchDirectory } from '../../support/scratch';
import { directoryStore } from '../../support/stores';
import { bytes, startServer } from './harness';

async function serve(...words: string[]) {
  const child = spawn(process.execPath, [join(packageRoot(), 'dist/cli.cjs'), 'serve', '--json', ...words], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit').then(([code]) => code);
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
  });
  const [output] = await once(child.stdout, 'data');
  return { child, exited, address: JSON.parse(output).rpc };
}

async function client(address: string, options = {}) {
  const connected = await connect(address, options);
  onTestFinished(() => connected.close());
  return connected.table(0, { keys: 'string', values: 'string' });
}

test('two servers share a store, and one that is killed under load loses nothing that it answered', async () => {
  const store = directoryStore();
  const path = join(scratchDirectory(), 'socket');
  const [victim, survivor] = await Promise.all([
    serve(store.directory, '--rpc', `unix:${path}`),
    serve(store.directory, '--rpc', '0'),
  ]);
  expect(survivor.address).toMatch(/^127\.0\.0\.1:/);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  const [doomed, steady] = [await client(victim.address), await client(survivor.address)];
  const answered: string[] = [];
  const sums: number[] = [];
  const load = Array.from({ length: 8 }, async (_, lane) => {
    for (let i = 0; ; i++) {
      await doomed.setMany([
        [`${lane}.${i}`, ''],
        [`${lane}.${i}.twin`, ''],
      ]);
      if (answered.push(`${lane}.${i}`) === 100) victim.child.kill('SIGKILL');
      sums.push(await (i % 2 ? doomed : steady).increment('sum'));
    }
  }).map((lane) => lane.catch(({ code }) => code));
  expect(await Promise.all(load)).toEqual(Array(8).fill('IO'));
  await victim.exited;

  const revived = await serve(store.directory, '--rpc', `unix:${path}`);
  const keys = await (await client(revived.address)).search({ contains: '.' });
  const singles = keys.filter((key) => !key.endsWith('twin'));
  expect(singles).toEqual(expect.arrayContaining(answered));
  expect(keys.toSorted()).toEqual(singles.flatMap((key) => [key, `${key}.twin`]).sort());
  expect(new Set(sums).size).toBe(sums.length);
  expect(await steady.increment('sum')).toBeGreaterThan(Math.max(...sums));
  expect(store.table('rpc').has(bytes(answered[0]))).toBe(true);

  const waiting = steady.compareAndSetAsync('gate', 'open', 'shut').catch(({ code }) => code);
  await steady.count();
  for (const { child } of [revived, survivor]) child.kill('SIGTERM');
  expect([await revived.exited, await survivor.exited, await waiting]).toEqual([0, 0, 'IO']);
  expect(existsSync(path)).toBe(false);
});

test("neither a file nor a living server's socket is replaced", async () => {
  const [file, path] = ['file', 'socket'].map((name) => join(scratchDirectory(), name));
  writeFileSync(file, 'mine');
  const { call, store } = await startServer({ address: { path } });
  await expect(startServer({ address: { path: file } }, store)).rejects.toThrow(/not a socket/);
  await expect(startServer({ address: { path } }, store)).rejects.toThrow(/in use/);
  await expect(startServer({ address: { path: path.padEnd(104, 'x') } }, store)).rejects.toThrow(/103 bytes/);
  expect([readFileSync(file, 'utf8'), (await call('Count')).code]).toEqual(['mine', 0]);
});

test('options are checked before anything is bound', async () => {
  const prepare = (options: object) => rpcProtocol.prepare({ rpc: { host: '0.0.0.0', port: 0 }, ...options });
  const empty = join(scratchDirectory(), 'empty');
  writeFileSync(empty, '');
  await expect(prepare({})).rejects.toThrow(/--unprotected/);
  await expect(prepare({ rpcCert: empty })).rejects.toThrow(/all three/);
  await expect(prepare({ rpcCa: empty, rpcCert: empty, rpcKey: empty })).rejects.toThrow(/PEM/);
  await expect(prepare({ rpcTable: ['a', 'a'] })).rejects.toThrow(/another name/);
  await expect(prepare({ rpc: undefined, rpcTable: ['a'] })).rejects.toThrow(/need --rpc/);
  await expect(prepare({ rpc: endpoint('0'), host: '::' })).rejects.toThrow(/--unprotected/);
  expect(await prepare({ rpc: endpoint('127.0.0.1:0'), host: '::' })).toBeTypeOf('function');
  for (const http of [true, endpoint('0')])
    await expect(httpProtocol.prepare({ http, host: '::' })).rejects.toThrow(/--unprotected/);
  expect(await prepare({ unprotected: true })).toBeTypeOf('function');
});

test('mutual TLS admits only clients whose certificate the authority signed', async () => {
  const folder = scratchDirectory();
  const certify = (name: string, signing = '') => {
    const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -addext subjectAltName=DNS:localhost -keyout ${name}.key -out ${name}.pem${signing}`;
    execFileSync('openssl', words.split(' '), { cwd: folder, stdio: 'pipe' });
    const [ca, cert, key] = ['ca.pem', `${name}.pem`, `${name}.key`].map((file) =>
      readFileSync(join(folder, file)),
    );
    return { ca, cert, key };
  };
  certify('ca');
  const [tls, friend] = ['server', 'friend'].map((name) => certify(name, ' -CA ca.pem -CAkey ca.key'));
  const stranger = certify('stranger');
  const { address } = await serve(
    join(folder, 'store'),
    '--create',
    '--rpc',
    '0',
    '--host',
    'localhost',
    '--rpc-ca',
    `${folder}/ca.pem`,
    '--rpc-cert',
    `${folder}/server.pem`,
    '--rpc-key',
    `${folder}/server.key`,
  );
  expect(await (await client(address, { tls: friend })).add('k', 'v')).toBe(true);
  for (const options of [{}, { tls: stranger }])
    await expect(connect(address, options)).rejects.toMatchObject({ code: 'IO' });
  await expect(connect(address, { tls: { ...tls, key: 'none' } })).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
  });
  const anonymous = new Client(address, credentials.createSsl(tls.ca), { 'grpc.enable_http_proxy': 0 });
  const { path, requestSerialize, responseDeserialize } = SERVICE.Echo;
  const error = await new Promise((resolve) =>
    anonymous.makeUnaryRequest(path, requestSerialize, responseDeserialize, {}, resolve),
  );
  anonymous.close();
  expect(error).toMatchObject({ code: 14 });
});
