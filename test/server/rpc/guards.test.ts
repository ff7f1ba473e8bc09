import { once } from 'node:events';
import { connect } from 'node:http2';
import { expect, onTestFinished, test } from 'vitest';
import { Move, SERVICE } from '../../../src/server/rpc/protocol';
import { bytes, startServer } from './harness';

/** A call on bare HTTP/2, whose reply is not read unless the test does. */
function bareCall(address: string, method: string, messages: object[], headers = {}) {
  const session = connect(`http://${address}`).on('error', () => {});
  onTestFinished(() => session.destroy());
  const { path, requestSerialize } = SERVICE[method];
  const stream = session.request({
    ':method': 'POST',
    ':path': path,
    'content-type': 'application/grpc',
    te: 'trailers',
    ...headers,
  });
  for (const message of messages.map(requestSerialize))
    stream.write(Buffer.concat([Buffer.from([0, 0, 0, 0, message.length]), message]));
  return { session, stream: stream.on('error', () => {}).end() };
}

/** The gRPC status, which a call that fails at once has in its headers. */
function statusOf(stream): Promise<string> {
  return new Promise((resolve) => {
    for (const event of ['response', 'trailers'])
      stream.on(event, (headers) => headers['grpc-status'] && resolve(headers['grpc-status']));
    stream.resume();
  });
}

test.for([
  ['27000H', '0'],
  ['67108864S', '0'],
  ['18641352M', '0'],
  ['10m', '4'],
])('a wait with the deadline %s ends with status %s', async ([timeout, status]) => {
  const { address } = await startServer();
  const { stream } = bareCall(address, 'PopFirst', [{ retryWait: status === '0' ? 0.03 : 1e6 }], {
    'grpc-timeout': timeout,
  });
  expect(await statusOf(stream)).toBe(status);
});

test('local commits wake waiters, and each record goes to one of them', async () => {
  const { call, put, store, activeCalls, table } = await startServer({ limits: { waiters: 41 } });
  const pops = Array.from({ length: 40 }, () => call('PopFirst', { retryWait: Infinity }));
  const gate = call('CompareExchange', {
    dbmIndex: 1,
    key: 'gate',
    expectedExistence: true,
    expectedValue: 'open',
    retryWait: 1e9,
  });
  await expect.poll(activeCalls).toBe(41);
  await expect(call('PopFirst', { retryWait: 1e9 })).rejects.toThrow(/RESOURCE_EXHAUSTED.*41 waiting/);
  const keys = pops.map((_, i) => `${100 + i}`);
  store.transaction(() => put(...keys));
  store.table('b').set(bytes('gate'), bytes('open'));
  expect((await Promise.all(pops)).map(({ key }) => key).sort()).toEqual(keys);
  expect((await gate).code).toBe(0);
  expect(table.count() + store.table('b').count()).toBe(0);
});

test('a waiter that cancels or vanishes takes nothing', async () => {
  const { address, call, put, activeCalls } = await startServer();
  const cancelled = call('PopFirst', { retryWait: 1e9 });
  const { session } = bareCall(address, 'PopFirst', [{ retryWait: 1e9 }]);
  await expect.poll(activeCalls).toBe(2);
  cancelled.cancel();
  session.destroy();
  await expect(cancelled).rejects.toMatchObject({ code: 1 });
  await expect.poll(activeCalls).toBe(0);
  put('k');
  expect((await call('PopFirst')).key).toBe('k');
});

test('a write to a key that a local transaction holds leaves other calls running', async () => {
  const { call, store, activeCalls, contents } = await startServer();
  const transaction = store.begin();
  transaction.table('a').set(bytes('k'), bytes('local'));
  const appended = call('Append', { key: 'k', value: '+' });
  await expect.poll(activeCalls).toBe(1);
  transaction.commit();
  await appended;
  expect(contents()).toEqual({ k: 'local+' });
});

test('a runaway expression is cut off while other calls are served', async () => {
  const { call, put, activeCalls } = await startServer({ limits: { matchMilliseconds: 1000, searches: 1 } });
  put(`${'a'.repeat(200)}!`);
  const runaway = call('Search', { mode: 'regex', pattern: '^(a+)+$' });
  const [running] = await Promise.all([
    activeCalls(),
    expect(call('Search', { mode: 'end' })).rejects.toMatchObject({ code: 8 }),
  ]);
  expect(running).toBe(1);
  expect((await runaway).code).toBe(5);
  expect((await call('Search', { mode: 'regex', pattern: 'a!' })).matched).toHaveLength(1);
});

test('what is past a limit is refused, and nothing of it is done', async () => {
  const { call, put, open, table, activeCalls } = await startServer({
    limits: { batchKeys: 2, atomicKeys: 1, replyBytes: 6, streams: 1 },
  });
  put('aa', 'bb');
  const held = open('Iterate');
  await held.ask({ operation: Move.First });
  const attempts = [
    () => call('Set', { value: Buffer.alloc(4 * 2 ** 20) }),
    () => call('RemoveMulti', { keys: ['aa', 'bb', 'cc'] }),
    () => call('CompareExchangeMulti', { desired: [{ key: 'aa' }, { key: 'bb' }] }),
    () => call('GetMulti', { keys: ['aa', 'bb'] }),
    () => call('Search', { mode: 'begin' }),
    () => open('Iterate').ask({}),
  ];
  for (const attempt of attempts) await expect(attempt()).rejects.toMatchObject({ code: 8 });
  expect(table.count()).toBe(2);
  held.call.cancel();
  await expect.poll(activeCalls).toBe(0);
  expect(await open('Iterate').ask({})).toEqual({ code: 0 });
});

test('an idle iterator gives up its place, and a client that does not read loses its stream', async () => {
  const { address, open, table, activeCalls } = await startServer({
    limits: { streams: 1, patienceMilliseconds: 0 },
  });
  const idle = open('Iterate');
  await idle.ask({});
  table.set(bytes('k'), Buffer.alloc(200_000));
  const { stream } = bareCall(address, 'Stream', Array(100).fill({ getRequest: { key: bytes('k') } }));
  await Promise.all([expect(idle.next()).rejects.toThrow(/idle stream/), once(stream, 'response')]);
  await expect.poll(activeCalls).toBe(0);
  expect(await statusOf(stream)).toBe('8');
});

test('draining ends waits and streams without being overdue', async () => {
  const { call, open, listener, activeCalls } = await startServer();
  const ended = [call('PopFirst', { retryWait: 1e9 }), open('Iterate').next()].map((each) =>
    each.catch(({ code }) => code),
  );
  await expect.poll(activeCalls).toBe(2);
  await listener.drain(new AbortController().signal);
  expect(await Promise.all(ended)).toEqual([14, 14]);
});
