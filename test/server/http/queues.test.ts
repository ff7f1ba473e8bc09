import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open, type Store } from '../../../src/index';
import { notSynced } from '../../../src/log/commit-log';
import { Traffic } from '../../../src/server/http/traffic';
import { directoryStore, memoryStore } from '../../support/stores';
import { head, served, until } from './client';

const ALL_BYTES = Buffer.from(Array.from({ length: 256 }, (_, i) => i));

test('curl publishes, subscribes and flushes', async () => {
  const { url } = await served();
  const curl = async (path, ...flags) =>
    (await promisify(execFile)('curl', ['-qsS', '--noproxy', '*', ...flags, url + path])).stdout;
  expect(await curl('/publish?queue=jobs', '-d', 'a=1&b+c')).toBe('OK');
  expect(await curl('/publish?queue=jobs&msg=x+y&msg=z')).toBe('OK');
  expect(await curl('/status', '--http1.0')).toBe('{"jobs":{"messages":2,"subscriptions":0}}');
  expect(await curl('/subscribe?queues=jobs', '-i')).toMatch(/\r\nQueue: jobs\r\n.*\r\n\r\na=1&b\+c$/s);
  expect(await curl('/flush?queues=other', '-d', 'queues=jobs')).toBe('[{"message":"x y","queue":"jobs"}]');
  expect(await curl('/flush')).toBe('[]');
});

test('any bytes, and none, come back unchanged', async () => {
  const { call } = await served();
  await call('/publish?queue=q&msg=ignored', { body: ALL_BYTES });
  await call(`/publish?queue=q&msg=${ALL_BYTES.toString('hex').replace(/../g, '%$&')}`);
  await call('/publish?queue=q');
  for (const bytes of [ALL_BYTES, ALL_BYTES, Buffer.alloc(0)])
    expect(await call('/subscribe?queues=q')).toMatchObject({ status: 200, bytes });
  expect(await call('/flush?queues=q')).toMatchObject({ text: '[]' });
});

test('queues are tried from left to right, and waiters are served longest first', async () => {
  const { call, waiting } = await served();
  for (const name of ['low', 'high']) await call(`/publish?queue=${name}&msg=${name}`);
  for (const queue of ['high', 'low'])
    expect(await call('/subscribe?queues=none,high,low')).toMatchObject({ text: queue, headers: { queue } });
  const first = call('/subscribe?queues=a,b,b');
  await waiting('b', 2);
  const second = call('/subscribe?queues=b');
  await waiting('b', 3);
  for (const message of ['1', '2']) await call(`/publish?queue=b&msg=${message}`);
  expect([(await first).text, (await second).text]).toEqual(['1', '2']);
  await waiting('a', 0);
});

test('local workers and HTTP clients wake each other', async () => {
  const { call, waiting, store } = await served();
  const local = store.queue('in').popAsync();
  await call('/publish?queue=in', { body: 'hello' });
  expect(String(await local)).toBe('hello');
  const remote = call('/subscribe?queues=out');
  await waiting('out', 1);
  store.queue('out').pushMany([{ id: 7n }, 'é']);
  expect((await remote).text).toBe('{"id":{"$bigint":"7"}}');
  expect((await call('/subscribe?queues=out')).text).toBe('é');
});

test('a message for one waiter on two queues leaves the other in place', async () => {
  const { call, waiting, store } = await served();
  const reply = call('/subscribe?queues=a,b');
  await waiting('b', 1);
  store.transaction(() => ['a', 'b'].map((name) => store.queue(name).push(name)));
  const texts = [(await reply).text, (await call('/subscribe?queues=a,b')).text];
  expect(texts.sort()).toEqual(['a', 'b']);
});

test("a publish follows the queue's encoding, and a bad one fails alone", async () => {
  const { call, raw, store } = await served();
  const [json, text] = [store.queue('j', { values: 'json' }), store.queue('s', { values: 'string' })];
  json.push(0);
  text.push('');
  const publish = (message, ...headers) => head(`/publish?queue=j&msg=${message}`, ...headers);
  const socket = await raw(publish('[1]') + publish('oops') + publish('2', 'Connection: close'));
  expect((await socket.toArray()).join('').match(/(?<=HTTP\/1.1 )\d+/g)).toEqual(['200', '400', '200']);
  expect((await call('/publish?queue=s&msg=%FF')).status).toBe(400);
  await call('/publish?queue=s&msg=%C3%A9');
  expect([json.popMany(), text.popMany()]).toEqual([
    [0, [1], 2],
    ['', 'é'],
  ]);
});

test('HEAD, a subscriber that left, and half a publish change nothing', async () => {
  const { call, raw, waiting, store } = await served();
  const gone = await raw(head('/subscribe?queues=q') + head('/subscribe?queues=q'));
  await waiting('q', 1);
  gone.destroy();
  await waiting('q', 0);
  await once((await raw(`${head('/publish?queue=q', 'Content-Length: 9')}half`)).end().resume(), 'close');
  await call('/publish?queue=q&msg=kept');
  for (const path of ['/subscribe?queues=q', '/flush?queues=q', '/publish?queue=q'])
    expect((await call(path, { method: 'HEAD' })).status).toBe(405);
  expect(store.queue('q').popMany().map(String)).toEqual(['kept']);
});

test.each(['subscribe', 'flush'])('a message that /%s could not send is first again', async (route) => {
  const { raw, store } = await served({}, memoryStore(64 * 2 ** 20));
  const queue = store.queue('q');
  queue.pushMany([Buffer.alloc(12 * 2 ** 20, 'x'), 'second']);
  const socket = await raw(head(`/${route}?queues=q`));
  await until(() => store.queues()[0].leased === 1);
  socket.resetAndDestroy();
  await until(() => queue.count() === 2);
  expect(queue.popMany().map(({ length }) => length)).toEqual([12 * 2 ** 20, 6]);
});

/** Each keeps a message from going back, until what it returns is called. */
const OBSTACLES = {
  'a transaction that outlasts the timeout'(other: Store) {
    const transaction = other.begin();
    transaction.queue('q').push('second');
    return () => transaction.rollback();
  },
  'a full store'(other: Store) {
    const filler = other.table('filler');
    expect(() => {
      for (let i = 0; ; i++) filler.set(i, Buffer.alloc(200_000));
    }).toThrow(expect.objectContaining({ code: 'FULL' }));
    return () => filler.clear();
  },
};

test.each(Object.entries(OBSTACLES))('an unsent message goes back after %s', async (_, obstruct) => {
  const { raw, store } = await served({ timeout: 0 }, memoryStore(64 * 2 ** 20));
  store.queue('q').push(Buffer.alloc(12 * 2 ** 20, 'x'));
  const socket = await raw(head('/subscribe?queues=q'));
  await until(() => store.queues()[0].leased === 1);
  using other = open(store.buffer);
  const giveWay = obstruct(other);
  const attempts = vi.spyOn(store, 'transaction');
  socket.resetAndDestroy();
  await until(() => attempts.mock.results.some(({ type }) => type === 'throw'));
  giveWay();
  await until(() => store.queue('q').count() === 1);
});

test('a commit whose sync is held up neither fails a publish nor strands a message', async () => {
  const { call, store } = await served({}, directoryStore({ durability: 'sync' }));
  const sync = vi.spyOn(store.handle.engine().log, 'sync');
  const holdUp = () =>
    sync.mockImplementationOnce(() => {
      throw notSynced(new Error('Another participant is writing the log.'));
    });
  await call('/publish?queue=q&msg=1');
  holdUp();
  expect((await call('/publish?queue=q&msg=2')).text).toBe('OK');
  expect(store.stats().log?.syncedVersion).toBe(store.handle.session.region.published());
  holdUp();
  expect((await call('/subscribe?queues=q')).text).toBe('1');
  holdUp();
  vi.spyOn(store, 'flush').mockRejectedValueOnce(new Error('still held up'));
  expect((await call('/subscribe?queues=q')).text).toBe('2');
  await until(() => store.queues().every(({ count, leased }) => count + leased === 0));
});

test('flush returns many messages in order, with U+FFFD for bad bytes', async () => {
  const { json, store } = await served();
  const many = Array.from({ length: 600 }, (_, i) => String(i));
  store.queue('a').pushMany(many);
  store.queue('b').push(Buffer.of(0xff));
  expect(await json('/flush?queues=b,,unknown,%00,a')).toEqual([
    { queue: 'b', message: '\ufffd' },
    ...many.map((message) => ({ queue: 'a', message })),
  ]);
  expect(store.queues().map(({ count, leased }) => count + leased)).toEqual([0, 0]);
});

test('a full store answers FAIL, and can still be emptied', async () => {
  const { call, json, store } = await served({}, memoryStore(2 * 2 ** 20));
  const queue = store.queue('q');
  expect(() => {
    for (;;) queue.push(Buffer.alloc(20_000, 'x'));
  }).toThrow(expect.objectContaining({ code: 'FULL' }));
  const stored = queue.count();
  expect(await call('/publish?queue=q', { body: 'x'.repeat(500_000) })).toMatchObject({
    status: 500,
    text: 'FAIL\n',
  });
  expect((await call('/subscribe?queues=q')).bytes).toHaveLength(20_000);
  expect(await json('/flush?queues=q')).toHaveLength(stored - 1);
});

test("another's open transaction holds up its queue alone", async () => {
  const { call, store, json } = await served({ timeout: 60_000 });
  using other = open(store.buffer);
  const transaction = other.begin();
  transaction.queue('held').push('first');
  const blocked = call('/publish?queue=held&msg=second');
  await until(async () => (await json('/debug/vars')).counters.PubCount === 1);
  expect((await call('/publish?queue=free')).text).toBe('OK');
  transaction.commit();
  expect((await blocked).text).toBe('OK');
  expect(store.queue('held').popMany().map(String)).toEqual(['first', 'second']);
});

test('the reports have the shapes that clients expect', async () => {
  const { call, json } = await served();
  for (const name of ['9', '__proto__', '10', '']) await call(`/publish?queue=${name}&msg=abc`);
  await call('/subscribe?queues=9');
  expect((await call('/status')).text.match(/[^"]+(?=":\{)/g)).toEqual(['10', '9', '__proto__']);
  expect(Object.keys((await json('/status?rates=0'))[9]).join()).toBe(
    'in_rate,in_rate_history,messages,out_rate,out_rate_history,subscriptions',
  );
  expect(await json('/debug')).toEqual({ gomaxprocs: expect.any(Number), goroutines: 1, version: '1.2.5' });
  expect((await json('/debug/vars')).counters).toEqual({ PubCount: 4, PubBs: 12, SubCount: 1, SubBs: 3 });
  expect(await call('/dashboard')).toMatchObject({ status: 200, text: '' });
  for (const path of ['/', '/status/', '/Status']) expect((await call(path)).status).toBe(404);
});

test('rates count completed seconds, and keep 300', () => {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => clock.mockRestore());
  const traffic = new Traffic();
  traffic.count('q', 3, 0);
  expect(traffic.history('q')).toEqual([]);
  clock.mockReturnValue(2500);
  traffic.count('q', 1, 0);
  expect(traffic.history('q')).toEqual([3, 0]);
  clock.mockReturnValue(302_000);
  expect(traffic.history('q')).toEqual([1, ...Array(299).fill(0)]);
});

test('metrics follow stats(), and escape names', async () => {
  const { call, store } = await served();
  store.queue('a"\\\n} 9').pushMany([1, 2]);
  const lines = (await call('/metrics')).text.trimEnd().split('\n');
  expect(lines).toContain('tandem_queue_messages{queue="a\\"\\\\\\n} 9"} 2');
  expect(lines).toContain(`tandem_commits_total ${store.stats().commits}`);
  expect(lines).toContain('# TYPE tandem_commits_total counter');
  for (const line of lines) expect(line).toMatch(/^# (HELP|TYPE) |^\w+(\{\w+="([^"\\]|\\.)*"\})? [\d.]+$/);
});
