import { join } from 'node:path';
import type { ClientUnaryCall } from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';
import type { Store } from '../../../src/index';
import { openChannel } from '../../../src/server/rpc/channel';
import { createRpcListener, type RpcSettings } from '../../../src/server/rpc/listener';
import { SERVICE } from '../../../src/server/rpc/protocol';
import { scratchDirectory } from '../../support/scratch';
import { memoryStore } from '../../support/stores';

export const bytes = (text: string) => Buffer.from(text, 'latin1');
export const text = (of: Buffer) => of.toString('latin1');

const TEXT_FIELDS = ['message', 'mode', 'master', 'params', 'increment', 'initial'];

/** Lets tests write bytes as strings. */
function withBytes(value) {
  if (typeof value === 'string') return bytes(value);
  if (Array.isArray(value)) return value.map(withBytes);
  if (typeof value !== 'object' || Buffer.isBuffer(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => [
      name,
      TEXT_FIELDS.includes(name) ? field : withBytes(field),
    ]),
  );
}

/** A reply with bytes and 64-bit integers as strings, and the status as its code. */
function plain(value) {
  if (Buffer.isBuffer(value)) return text(value);
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== 'object') return value;
  if ('high' in value) return value.toString();
  return Object.fromEntries(
    Object.entries<{ code: number }>(value).map(([name, field]) =>
      name === 'status' ? ['code', field.code] : [name, plain(field)],
    ),
  );
}

export function rawClient(address: string) {
  const channel = openChannel(address, undefined);
  onTestFinished(() => channel.close());
  const codec = (method: string) =>
    [
      SERVICE[method].path,
      (message) => SERVICE[method].requestSerialize(withBytes(message)),
      (data) => plain(SERVICE[method].responseDeserialize(data)),
    ] as const;
  const reading = (call) => {
    const replies = call[Symbol.asyncIterator]();
    call.on('error', () => {});
    onTestFinished(() => call.cancel());
    const next = async () => (await replies.next()).value;
    const ask = (request: object) => {
      call.write(request);
      return next();
    };
    return { call, next, ask };
  };
  return {
    call(method: string, request = {}, options = {}) {
      let call: ClientUnaryCall;
      const reply = new Promise<Record<string, never>>((resolve, reject) => {
        call = channel.makeUnaryRequest(...codec(method), request, options, (error, result) =>
          error ? reject(error) : resolve(result),
        );
      });
      return Object.assign(reply, { cancel: () => call.cancel() });
    },
    open: (method: string) => reading(channel.makeBidiStreamRequest(...codec(method))),
    replicate: (request: object) => reading(channel.makeServerStreamRequest(...codec('Replicate'), request)),
  };
}

/** A server in this process, with the tables "a" and "b". */
export async function startServer(
  settings: Partial<RpcSettings> = {},
  store: Store = memoryStore(8 * 2 ** 20),
) {
  const backups = join(scratchDirectory(), 'backups');
  const listener = createRpcListener(store, {
    address: { host: '127.0.0.1', port: 0 },
    tables: ['a', 'b'],
    directory: 'here',
    backups,
    serverId: 1,
    allowedMasters: [],
    report: () => {},
    ...settings,
  });
  await listener.start();
  onTestFinished(() => listener.drain(AbortSignal.abort()));
  const client = rawClient(listener.address());
  const table = store.table<Buffer, Buffer>('a');
  return {
    ...client,
    store,
    table,
    backups,
    listener,
    address: listener.address(),
    put(...keys: string[]) {
      for (const key of keys) table.set(bytes(key), bytes(`${key}!`));
    },
    contents: () => Object.fromEntries([...table].map((entry) => entry.map(text))),
    /** Besides the call that asks. */
    async activeCalls() {
      const { records } = await client.call('Inspect', { dbmIndex: -1 });
      return Number(records.find(({ first }) => first === 'num_active_calls').second) - 1;
    },
  };
}
