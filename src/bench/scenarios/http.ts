import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { open } from '../../index';
import type { Remote } from '../crew';
import { type Load, publishFor, serveCrowd } from '../http-load';
import type { Scenario } from '../scenario';
import { median } from '../statistics';

const SUBSCRIBERS = 10_000;

/** In a worker: drains its server, and returns how many messages are left in the store. */
let stopServer: (() => Promise<number>) | undefined;

const STEPS = {
  async serveStore(directory: string): Promise<number> {
    const { HttpListener } = await import('../../server/http/listener');
    const { HTTP_DEFAULTS } = await import('../../server/http/settings');
    const store = open(directory);
    const listener = new HttpListener(store, { ...HTTP_DEFAULTS, port: 0, maxWaiters: 2 ** 20 });
    await listener.start();
    stopServer = async () => {
      await listener.drain(AbortSignal.timeout(5000));
      const left = store.queues().reduce((sum, { count, leased }) => sum + count + leased, 0);
      store.close();
      return left;
    };
    return Number(new URL(listener.address()).port);
  },
  async serveNothing(): Promise<number> {
    const { createServer } = await import('node:http');
    const server = createServer((_, response) => response.end('OK'));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return (server.address() as AddressInfo).port;
  },
  stop: () => stopServer?.(),
  publishFor,
  serveCrowd,
};

type Step = keyof typeof STEPS;

function inWorker([step, ...args]: [Step, ...unknown[]]): unknown {
  return Reflect.apply(STEPS[step], undefined, args);
}

function run<Result = number>(worker: Remote, step: Step, ...args: unknown[]): Promise<Result> {
  return worker.call('scenario', 'http-publish', [step, ...args]) as Promise<Result>;
}

async function expectLeft(server: Remote, expected: number): Promise<void> {
  const left = await run(server, 'stop');
  if (left !== expected) throw new Error(`Wrong result: ${left} messages are stored, not ${expected}`);
}

/** The two servers take turns, so that a change in the machine's load meets both. */
export const httpPublish: Scenario = {
  name: 'http-publish',
  run: ({ settings, directory, withCrew }) =>
    withCrew('processes', 3, async ([client, server, emptyServer]) => {
      const ports = [await run(server, 'serveStore', directory), await run(emptyServer, 'serveNothing')];
      const loads: Load[][] = [[], []];
      for (let round = 0; round <= settings.runs; round++)
        for (const side of [0, 1])
          loads[side].push(await run<Load>(client, 'publishFor', ports[side], settings.seconds));
      await expectLeft(
        server,
        loads[0].reduce((sum, { answered }) => sum + answered, 0),
      );
      // The first round warms up.
      const [ours, empty] = loads.map((all) => median(all.slice(1).map((one) => one.answered / one.seconds)));
      return [
        { name: 'HTTP publish', value: ours, unit: 'requests/s' },
        { name: 'empty node:http handler', value: empty, unit: 'requests/s' },
        { name: 'HTTP publish, of the empty handler', value: (100 * ours) / empty, unit: '%', atLeast: 70 },
      ];
    }),
  inWorker,
};

export const httpSubscribers: Scenario = {
  name: 'http-subscribers',
  run: ({ settings, directory, withCrew }) =>
    withCrew('processes', 2, async ([client, server]) => {
      const count = Math.ceil(SUBSCRIBERS * settings.scale);
      const seconds = await run(client, 'serveCrowd', await run(server, 'serveStore', directory), count);
      await expectLeft(server, 0);
      return [
        { name: 'waiting HTTP subscribers, each served once', value: count, unit: '', atLeast: SUBSCRIBERS },
        { name: 'serving all waiting HTTP subscribers', value: seconds * 1000, unit: 'ms' },
      ];
    }),
};
