import { join } from 'node:path';
import { open } from '../../index';
import type { Scenario } from '../scenario';
import { median } from '../statistics';

type Task =
  | { role: 'tandem' | 'empty'; directory: string; records: number }
  | { role: 'client'; address: string; records: number; seconds: number; isEmpty: boolean }
  | { role: 'stop' };

const IN_FLIGHT = 64;

const keyOf = (i: number): Buffer => Buffer.from(String(i).padStart(16, '0'));

let stopServer: (() => Promise<void>) | undefined;

async function serveTandem(directory: string, records: number): Promise<string> {
  const { createRpcListener } = await import('../../server/rpc/listener');
  const store = open(directory);
  const table = store.table('rpc', { keys: 'binary', values: 'binary' });
  for (let i = 0; i < records; i++) table.set(keyOf(i), Buffer.alloc(100, keyOf(i)));
  const listener = createRpcListener(store, {
    address: { host: '127.0.0.1', port: 0 },
    tables: ['rpc'],
    directory,
    backups: join(directory, 'backups'),
    serverId: 1,
    allowedMasters: [],
    report: console.error,
  });
  await listener.start();
  stopServer = () => listener.drain(AbortSignal.abort()).finally(() => store.close());
  return listener.address();
}

/** Plain grpc-js, with the same message codecs, and a handler that answers at once with no value. */
async function serveNothing(): Promise<string> {
  const { Server, ServerCredentials } = await import('@grpc/grpc-js');
  const { SERVICE } = await import('../../server/rpc/protocol');
  const server = new Server({ 'grpc.enable_channelz': 0 });
  const reply = { status: {} };
  server.addService(
    { Get: SERVICE.Get },
    { Get: (_: unknown, respond: (error: null, reply: object) => void) => respond(null, reply) },
  );
  stopServer = async () => server.forceShutdown();
  return new Promise((resolve, reject) =>
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (error, port) =>
      error ? reject(error) : resolve(`127.0.0.1:${port}`),
    ),
  );
}

/** Gets per second. It speaks bare HTTP/2, since a grpc-js client would be slower than either server. */
async function load({ address, records, seconds, isEmpty }: Task & { role: 'client' }): Promise<number> {
  const [{ connect }, { SERVICE }] = await Promise.all([
    import('node:http2'),
    import('../../server/rpc/protocol'),
  ]);
  const { path, requestSerialize, responseDeserialize } = SERVICE.Get;
  const session = connect(`http://${address}`);
  const headers = { ':method': 'POST', ':path': path, 'content-type': 'application/grpc', te: 'trailers' };
  const get = (key: Buffer): Promise<Buffer> =>
    new Promise((resolve, reject) => {
      const message = requestSerialize({ key });
      const chunks: Buffer[] = [];
      session
        .request(headers)
        .on('data', (chunk) => chunks.push(chunk))
        .on('error', reject)
        .on('end', () => resolve(Buffer.concat(chunks)))
        .end(Buffer.concat([Buffer.from([0, 0, 0, 0, message.length]), message]));
    });
  const started = performance.now();
  let count = 0;
  const lane = async (): Promise<void> => {
    do {
      const key = keyOf(Math.floor(Math.random() * records));
      const { status, value } = responseDeserialize((await get(key)).subarray(5)) as {
        status?: object;
        value: Buffer;
      };
      if (!status || !(isEmpty || key.equals(value.subarray(0, 16))))
        throw new Error(`Get of ${key} is wrong.`);
      count++;
    } while (performance.now() - started < seconds * 1000);
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, lane)).finally(() => session.destroy());
  return (1000 * count) / (performance.now() - started);
}

export const rpcGet: Scenario = {
  name: 'rpc-get',
  run: ({ settings, directory, withCrew }) =>
    withCrew('processes', 3, async ([client, ...servers]) => {
      const { seconds, runs, scale } = settings;
      const records = Math.ceil(100_000 * scale);
      const ask = (worker: typeof client, task: Task): Promise<unknown> =>
        worker.call('scenario', 'rpc-get', task);
      const addresses = (await Promise.all(
        (['tandem', 'empty'] as const).map((role, i) => ask(servers[i], { role, directory, records })),
      )) as string[];
      const rates: number[][] = [[], []];
      // The two take turns, and the first turn warms up.
      for (let run = 0; run <= runs; run++) {
        for (const [i, address] of addresses.entries()) {
          const rate = await ask(client, { role: 'client', address, records, seconds, isEmpty: i === 1 });
          if (run > 0) rates[i].push(rate as number);
        }
      }
      await Promise.all(servers.map((server) => ask(server, { role: 'stop' })));
      const [tandem, empty] = rates.map(median);
      return [
        { name: 'Get over gRPC', value: tandem, unit: '/s' },
        { name: 'an empty handler on grpc-js', value: empty, unit: '/s' },
        { name: 'Get, of the empty handler', value: (100 * tandem) / empty, unit: '%', atLeast: 70 },
      ];
    }),
  inWorker(task: Task) {
    if (task.role === 'client') return load(task);
    if (task.role === 'stop') return stopServer?.();
    return task.role === 'tandem' ? serveTandem(task.directory, task.records) : serveNothing();
  },
};
