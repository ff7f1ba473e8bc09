import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect } from 'nats';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { isNatsInstalled, NatsServer } from '../../scripts/bench/nats-server';
import type { Store } from '../../src/index';
import { currentVersion, type StreamOptions, waitForVersion } from '../../src/replication';

export const skipped = !isNatsInstalled && !process.env.CI;
if (skipped) console.warn('The tests of replication are skipped: nats-server is not installed.');

let streams = 0;

/** One server for a suite. The result gives each test a stream of its own. */
export function sharedServer(): { server: () => NatsServer; target: () => StreamOptions } {
  let directory: string;
  let server: NatsServer;
  beforeAll(async () => {
    directory = mkdtempSync(join(tmpdir(), 'tandem-nats-'));
    server = await new NatsServer(directory).start();
  });
  afterAll(async () => {
    await server?.kill();
    rmSync(directory, { recursive: true, force: true });
  });
  return { server: () => server, target: () => ({ nats: { servers: server.url }, stream: `s${streams++}` }) };
}

/** Runs `replicate` or `follow` until `stop` or the test's end. A failure fails the test, unless `outcome` is called. */
export function running<Options extends StreamOptions>(
  work: (store: Store, options: Options) => Promise<unknown>,
  store: Store,
  options: Options,
) {
  const controller = new AbortController();
  let isExpected = false;
  const done = work(store, { ...options, signal: controller.signal });
  done.catch((error) => {
    if (!isExpected && error !== controller.signal.reason) throw error;
  });
  const stop = async () => {
    controller.abort();
    await done.catch(() => {});
  };
  onTestFinished(stop);
  const outcome = () => {
    isExpected = true;
    return done;
  };
  return { stop, outcome };
}

export async function clientOf({ nats }: StreamOptions) {
  const connection = await connect({ servers: nats.servers });
  onTestFinished(() => connection.close());
  return { connection, streams: (await connection.jetstreamManager()).streams };
}

export function contentOf(store: Store) {
  return store.tables().map((name) => [name, [...store.table(name).range()]]);
}

export async function expectCopy(follower: Store, primary: Store): Promise<void> {
  expect(await waitForVersion(follower, currentVersion(primary), { timeout: 60_000 })).toBe(true);
  expect(JSON.stringify(contentOf(follower))).toBe(JSON.stringify(contentOf(primary)));
}
