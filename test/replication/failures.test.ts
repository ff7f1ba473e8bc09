import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { credsAuthenticator, nkeys } from 'nats';
import { describe, expect, onTestFinished, test } from 'vitest';
import { NatsServer } from '../../scripts/bench/nats-server';
import type { Store } from '../../src/index';
import { packageRoot } from '../../src/os/package-files';
import {
  currentVersion,
  follow,
  type NatsOptions,
  replicate,
  type StreamOptions,
  waitForStream,
} from '../../src/replication';
import { failure } from '../support/errors';
import { scratchDirectory } from '../support/scratch';
import { directoryStore } from '../support/stores';
import { clientOf, expectCopy, running, sharedServer, skipped } from './setting';

const ACCOUNTS = 20;

function tandem(args: string[], env: Record<string, string> = {}) {
  const child = spawn(process.execPath, [join(packageRoot(), 'dist/cli.cjs'), ...args], { env });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const ended = once(child, 'close').then(([code]) => ({ code, output }));
  const kill = (signal: Parameters<ChildProcess['kill']>[0] = 'SIGKILL') => child.kill(signal) && ended;
  onTestFinished(async () => void (await kill()));
  return { ended, kill };
}

function flags({ nats, stream }: StreamOptions): string[] {
  return ['--stream', stream, '--server', String(nats.servers)];
}

/** Transfers money on the primary, some of it in large transactions, and audits the follower meanwhile. */
function load(primary: Store, follower: Store) {
  const accounts = primary.table<number, number>('accounts');
  const padding = primary.table('padding');
  let [round, isOver, seen] = [0, false, 0];
  const audit = () => {
    if (!follower.tables().includes('accounts')) return;
    const copy = follower.table<number, number>('accounts');
    expect([...copy.values()].reduce((sum, amount) => sum + amount, 0)).toBe(0);
    const version = currentVersion(follower);
    expect(version).toBeGreaterThanOrEqual(seen);
    seen = version;
  };
  const add = (account: number, amount: number) =>
    accounts.set(account % ACCOUNTS, (accounts.get(account % ACCOUNTS) ?? 0) + amount);
  const done = (async () => {
    for (; !isOver; await sleep(10)) {
      for (let i = 0; i < 20; i++)
        primary.transaction(() => {
          add(++round, round);
          if (round % 1000 === 0) padding.set('large', `${round}`.padEnd(600_000));
          add(round * 7 + 3, -round);
        });
      audit();
    }
  })();
  const stop = () => {
    isOver = true;
    return done;
  };
  onTestFinished(stop);
  return {
    async progress() {
      const version = currentVersion(primary) + 100;
      await expect.poll(() => seen).toBeGreaterThan(version);
    },
    async finish() {
      await stop();
      await expectCopy(follower, primary);
    },
  };
}

async function ownServer(extraArguments: string[]): Promise<NatsServer> {
  const server = new NatsServer(scratchDirectory(), extraArguments);
  onTestFinished(() => server.kill());
  return server.start();
}

function selfSigned() {
  const [key, certificate] = ['key.pem', 'certificate.pem'].map((name) => join(scratchDirectory(), name));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
  const names = ['-addext', 'subjectAltName=IP:127.0.0.1,DNS:localhost'];
  execFileSync('openssl', [...request.split(' '), ...names, '-keyout', key, '-out', certificate], {
    stdio: 'ignore',
  });
  return { key, certificate };
}

type Environment = Record<string, string>;

/** The command is refused with each of `wrong` and copies the store with `right`. It never prints a secret. */
async function expectAccess(nats: NatsOptions, right: Environment, wrong: Environment[], secrets: string[]) {
  const [primary, follower] = [directoryStore(), directoryStore()];
  const to = { nats, stream: 'safe' };
  const command = ['follow', follower.directory, ...flags(to)];
  primary.table('t').set('a', 1);
  running(replicate, primary, to);
  const refusals = await Promise.all(wrong.map((env) => tandem(command, env).ended));
  for (const refusal of refusals)
    expect(refusal).toEqual({ code: 1, output: expect.stringContaining('credentials') });
  const following = tandem(command, right);
  await expectCopy(follower, primary);
  void following.kill('SIGTERM');
  for (const { output } of [...refusals, await following.ended])
    for (const secret of secrets) expect(output).not.toContain(secret);
}

async function expectRefusal(nats: NatsOptions, secret: string): Promise<void> {
  const error = await replicate(directoryStore(), { nats, stream: 'safe' }).catch((thrown) => thrown);
  expect(error).toEqual(failure('IO', /credentials/));
  expect(inspect(error, { depth: null, showHidden: true })).not.toContain(secret);
}

async function freePorts(count: number): Promise<number[]> {
  const listeners = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(listeners.map((listener) => once(listener, 'listening')));
  const ports = listeners.map((listener) => (listener.address() as AddressInfo).port);
  await Promise.all(listeners.map((listener) => once(listener.close(), 'close')));
  return ports;
}

/** The address of a relay to the server, which asks `decide` about everything that the server sends. */
async function relayTo(
  { url }: NatsServer,
  decide: (data: Buffer) => 'pass' | 'drop' | 'cut',
): Promise<string> {
  const relay = createServer((client) => {
    const upstream = connect(Number(new URL(url).port), '127.0.0.1');
    for (const socket of [client, upstream]) socket.on('error', () => {});
    client.on('close', () => upstream.destroy()).pipe(upstream);
    upstream.on('data', (data) => {
      const decision = decide(data);
      if (decision === 'pass') client.write(data);
      if (decision === 'cut') client.destroy();
    });
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  onTestFinished(() => void relay.close());
  return `127.0.0.1:${(relay.address() as AddressInfo).port}`;
}

describe.skipIf(skipped)('replication through failures', () => {
  const { server, target } = sharedServer();

  test('the commands survive kills of the publisher, the follower and the server under load', async () => {
    const [to, primary, follower] = [target(), directoryStore(), directoryStore()];
    const startPublisher = () => tandem(['replicate', primary.directory, ...flags(to)]);
    const startFollower = () => tandem(['follow', follower.directory, ...flags(to)]);
    let [publisher, following] = [startPublisher(), startFollower()];
    const traffic = load(primary, follower);
    for (let round = 0; round < 2; round++) {
      await traffic.progress();
      await publisher.kill();
      publisher = startPublisher();
      await traffic.progress();
      await following.kill();
      following = startFollower();
      await traffic.progress();
      await server().kill();
      await server().start();
    }
    await traffic.progress();
    await traffic.finish();

    expect(await following.kill('SIGTERM')).toMatchObject({ code: 0 });
    const { output } = await tandem(['stat', follower.directory]).ended;
    expect(output).toContain(`follower at version ${currentVersion(primary)}, 0 commits behind`);
    const promotion = await tandem(['promote', follower.directory, '--json', ...flags(to)]).ended;
    expect(promotion).toEqual({ code: 0, output: `{"version":${currentVersion(follower)}}\n` });
    expect(await publisher.ended).toMatchObject({ code: 1, output: expect.stringContaining('fenced') });
    follower.table('accounts').set('writable', 0);
  });

  test('a follower is not resharded, which would make it writable', async () => {
    const follower = directoryStore();
    await running(follow, follower, target()).stop();
    follower.close();
    const refusal = await tandem(['reshard', follower.directory, '--shards', '2']).ended;
    expect(refusal).toEqual({ code: 1, output: expect.stringContaining('is a follower') });
  });

  test('a snapshot install shows nothing until it is whole, and can be killed and run again', async () => {
    const [to, primary, follower] = [target(), directoryStore(), directoryStore()];
    for (let i = 0; i < 50; i++) primary.table('t').set(i, 'x'.repeat(100_000));
    running(replicate, primary, to);
    let bytes = 0;
    const servers = await relayTo(server(), ({ length }) => {
      bytes += length;
      return bytes < 3_000_000 ? 'pass' : 'drop';
    });
    const following = tandem(['follow', follower.directory, ...flags({ ...to, nats: { servers } })]);
    await expect.poll(() => follower.stats().transactions.some(({ writes }) => writes > 10)).toBe(true);
    expect(follower.tables()).toEqual([]);
    await following.kill();
    expect(follower.tables()).toEqual([]);
    running(follow, follower, to);
    await expectCopy(follower, primary);
  });

  test('acknowledgements that are lost cause no gap or duplicate', async () => {
    const [to, primary, follower] = [target(), directoryStore(), directoryStore()];
    let [answers, cuts] = [0, 0];
    const servers = await relayTo(server(), (data) => {
      if (!data.includes(`{"stream":"${to.stream}"`) || ++answers % 15 !== 0) return 'pass';
      cuts++;
      return 'cut';
    });
    running(replicate, primary, { ...to, nats: { servers } });
    running(follow, follower, to);
    const traffic = load(primary, follower);
    await expect.poll(() => cuts).toBeGreaterThan(3);
    await traffic.finish();
  });

  test("a cluster of three goes on when the stream's leader is killed", async () => {
    const routes = (await freePorts(3)).map((port) => `nats://127.0.0.1:${port}`);
    const nodes: NatsServer[] = [];
    for (const [i, route] of routes.entries())
      nodes.push(
        await ownServer([
          '-n',
          `n${i}`,
          '--cluster_name',
          'test',
          '--cluster',
          route,
          '--routes',
          routes.join(),
        ]),
      );
    const to = { nats: { servers: nodes.map(({ url }) => url) }, stream: 'clustered' };
    const [primary, follower] = [directoryStore(), directoryStore()];
    running(replicate, primary, { ...to, replicas: 3 });
    running(follow, follower, to);
    const traffic = load(primary, follower);
    await traffic.progress();
    const { connection, streams } = await clientOf(to);
    const { cluster } = await streams.info(to.stream);
    await connection.close();
    expect(cluster?.replicas).toHaveLength(2);
    await nodes[Number(cluster?.leader?.slice(1))].kill();
    await traffic.progress();
    await traffic.finish();
  });

  test('credentials and TLS are passed through, and no secret is shown', async () => {
    const { key, certificate } = selfSigned();
    const { url } = await ownServer([
      ...['--user', 'app', '--pass', 'right/secret'],
      ...['--tls', '--tlscert', certificate, '--tlskey', key],
    ]);
    const withPassword = (password: string) => url.replace('//', `//app:${password}@`);
    const [primary, follower] = [directoryStore(), directoryStore()];
    const tls = { caFile: certificate };
    primary.table('t').set('a', 1);

    for (const nats of [
      { servers: withPassword('wrong-secret'), tls },
      { servers: withPassword('right%2Fsecret') },
      { servers: 'nats://app:wrong-secret' },
      withPassword('wrong-secret') as never,
    ]) {
      const error = await replicate(primary, { nats, stream: 'safe' }).catch((thrown) => thrown);
      expect(error).toEqual(failure(expect.stringMatching(/IO|INVALID_ARGUMENT/)));
      expect(inspect(error)).not.toContain('secret');
    }
    const command = ['follow', follower.directory, '--stream', 'safe'];
    const refused = await tandem([...command, '--server', withPassword('wrong-secret')]).ended;
    expect(refused).toEqual({ code: 2, output: expect.stringContaining('NATS_URL') });
    expect(refused.output).not.toContain('secret');

    running(replicate, primary, { nats: { servers: withPassword('right%2Fsecret'), tls }, stream: 'safe' });
    await waitForStream(primary, currentVersion(primary));
    tandem(command, { NATS_URL: url, NATS_USER: 'app', NATS_PASSWORD: 'right/secret', NATS_CA: certificate });
    await expectCopy(follower, primary);
  });

  test('a token is passed through and never shown', async () => {
    const { url } = await ownServer(['--auth', 'right-secret']);
    const inUrl = url.replace('//', '//wrong-secret@');
    await expectRefusal({ servers: url, token: 'wrong-secret' }, 'secret');
    await expectRefusal({ servers: inUrl }, 'secret');
    const nats = { servers: url, token: 'right-secret' };
    await expectAccess(nats, { NATS_TOKEN: 'right-secret' }, [{ NATS_TOKEN: 'wrong-secret' }], ['secret']);
  });

  test('a client certificate is passed through and its key never shown', async () => {
    const [{ key, certificate }, other] = [selfSigned(), selfSigned()];
    const { url } = await ownServer([
      '--tlsverify',
      '--tlscert',
      certificate,
      '--tlskey',
      key,
      '--tlscacert',
      certificate,
    ]);
    const secrets = [key, other.key].map((path) => readFileSync(path, 'utf8').split('\n')[2]);
    const tls = { caFile: certificate, certFile: certificate, keyFile: key };
    await expectRefusal(
      { servers: url, tls: { ...tls, keyFile: undefined, key: readFileSync(other.key, 'utf8') } },
      secrets[1],
    );
    const right = { NATS_CA: certificate, NATS_CERT: certificate, NATS_KEY: key };
    const wrong = [
      { ...right, NATS_KEY: other.key },
      { ...right, NATS_CERT: other.certificate, NATS_KEY: other.key },
    ];
    await expectAccess({ servers: url, tls }, right, wrong, secrets);
  });

  test('a credentials file is passed through and its seed never shown', async () => {
    const [known, unknown] = [nkeys.createUser(), nkeys.createUser()].map((user) => {
      const [path, seed] = [join(scratchDirectory(), 'user.creds'), Buffer.from(user.getSeed()).toString()];
      const block = (name: string, text: string) =>
        `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n`;
      // A server without an operator checks the seed's signature, and ignores the JWT.
      writeFileSync(path, `${block('NATS USER JWT', 'a.secret.jwt')}\n${block('USER NKEY SEED', seed)}`);
      return { path, seed, nkey: user.getPublicKey(), authenticator: credsAuthenticator(readFileSync(path)) };
    });
    const configuration = join(scratchDirectory(), 'nats.conf');
    writeFileSync(configuration, `authorization { users = [{ nkey: ${known.nkey} }] }`);
    const { url } = await ownServer(['-c', configuration]);
    await expectRefusal({ servers: url, authenticator: unknown.authenticator }, unknown.seed);
    const nats = { servers: url, authenticator: known.authenticator };
    await expectAccess(
      nats,
      { NATS_CREDS: known.path },
      [{ NATS_CREDS: unknown.path }],
      [known.seed, unknown.seed, 'secret'],
    );
  });
});
