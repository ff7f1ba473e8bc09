import { expect, test, vi } from 'vitest';
import type { Job } from '../../src/index';
import { code, opened } from './participants';

test('messages come out in order, however they were batched', () => {
  const queue = opened().queue('jobs');
  const many = Array.from({ length: 3000 }, (_, i) => `message ${i}`);
  queue.push({ first: true });
  queue.pushMany(many);
  queue.pushMany([]);
  queue.push(null);
  expect(queue.count()).toBe(3002);
  expect(queue.pop()).toEqual({ first: true });
  expect(queue.popMany(7)).toEqual(many.slice(0, 7));
  expect(queue.popMany()).toEqual([...many.slice(7), null]);
  expect(queue.pop()).toBeUndefined();
});

test('the first push fixes the encoding, and a contradiction consumes nothing', () => {
  const store = opened();
  const adopting = store.queue('raw');
  const messages = [Buffer.alloc(0), Buffer.from([0, 255, 1]), Buffer.alloc(300_000, 7)];
  store.queue('raw', { values: 'binary' }).pushMany(messages);
  adopting.push(Buffer.from('x'));
  expect(() => store.queue('raw', { values: 'json' }).pop()).toThrow(/holds values: 'binary', not 'json'/);
  expect(() => store.queue('raw', { values: 'json' }).push(1)).toThrow(code('INVALID_ARGUMENT'));
  expect(
    Buffer.concat(store.queue<Buffer>('raw').popMany()).equals(
      Buffer.concat([...messages, Buffer.from('x')]),
    ),
  ).toBe(true);
});

test('bad input is refused and pushes nothing', () => {
  const store = opened();
  const queue = store.queue('jobs');
  for (const call of [
    () => queue.pushMany([1, undefined]),
    () => queue.pushMany('ab' as never),
    () => queue.popMany(0),
    () => queue.lease(undefined as never),
    () => store.queue(''),
    () => store.queue('x'.repeat(1025)),
    () => store.queue('jobs', { value: 'json' } as never),
  ])
    expect(call).toThrow(code('INVALID_ARGUMENT'));
  expect(store.queues()).toEqual([]);
});

test('reading a batch may push another message', () => {
  const queue = opened().queue('jobs', { values: 'json' });
  const messages = Object.defineProperty(['a', '', 'c'], 1, {
    get() {
      queue.push('inner');
      return 'b';
    },
  });
  queue.pushMany(messages);
  expect(queue.popMany()).toEqual(['inner', 'a', 'b', 'c']);
});

test('there may be more queues than tables, and only pushing creates one', () => {
  const store = opened();
  store.queue('never pushed').pop();
  for (let i = 0; i < 5000; i++) store.queue(`q${i}`).push(i);
  const queues = store.queues();
  expect(queues.length).toBe(5000);
  expect(queues[0]).toEqual({ name: 'q0', values: 'msgpack', count: 1, leased: 0 });
  expect(store.tables()).toEqual([]);
  expect([store.dropQueue('q1'), store.dropQueue('q1'), store.queue('q10').pop()]).toEqual([true, false, 10]);
  expect(store.check().problems).toEqual([]);
});

test('a read-only handle counts, and refuses to pop', () => {
  const buffer = new SharedArrayBuffer(1 << 20);
  const store = opened(buffer);
  const reader = opened(buffer, { readOnly: true }).queue('jobs');
  expect(reader.count()).toBe(0);
  store.queue('jobs').push(1);
  expect(reader.count()).toBe(1);
  expect(() => reader.pop()).toThrow(code('READ_ONLY'));
});

test('a producer and a consumer do not conflict', () => {
  const store = opened();
  store.queue('jobs').push(1);
  const [consumer, producer] = [store.begin(), store.begin()];
  expect(consumer.queue('jobs').pop()).toBe(1);
  producer.queue('jobs').push(2);
  producer.commit();
  consumer.commit();
  expect(store.queue('jobs').popMany()).toEqual([2]);
});

test('a transaction that found the queue empty conflicts with a push', () => {
  const store = opened();
  const idle = store.table('idle');
  const transaction = store.begin();
  expect(transaction.queue('jobs').pop()).toBeUndefined();
  transaction.table(idle.name).set('idle', true);
  store.queue('jobs').push(1);
  expect(() => transaction.commit()).toThrow(code('CONFLICT'));
});

test('a job that overran is delivered again, and its first holder stores nothing', () => {
  const store = opened();
  const [queue, results] = [store.queue('jobs'), store.table('results')];
  queue.pushMany(['a', 'b']);
  const slow = queue.lease(60_000) as Job;
  expect(store.queues()).toMatchObject([{ count: 1, leased: 1 }]);
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 61_000);
  const again = queue.lease(60_000) as Job;
  clock.mockRestore();
  expect([slow.value, slow.attempts, again.value, again.attempts]).toEqual(['a', 1, 'a', 2]);
  const finish = (job: typeof slow) =>
    store.transaction(() => {
      results.set(job.attempts, job.value);
      job.ack();
    });
  expect(() => finish(slow)).toThrow(code('LEASE_LOST'));
  finish(again);
  expect(() => again.ack()).toThrow(code('LEASE_LOST'));
  expect([[...results], queue.popMany()]).toEqual([[[2, 'a']], ['b']]);
});

test('an acknowledgement in a manual transaction is undone with it', () => {
  const store = opened();
  store.queue('jobs').push('a');
  const job = store.queue('jobs').lease(60_000) as Job;
  const transaction = store.begin();
  job.ack(transaction);
  transaction.rollback();
  job.release();
  expect(store.queue('jobs').pop()).toBe('a');
});

test('a full store can be drained', () => {
  const store = opened(new SharedArrayBuffer(1 << 20), { timeout: 20 });
  const queue = store.queue('jobs');
  let pushed = 0;
  expect(() => {
    for (; ; pushed++) queue.push(`${pushed}`.padEnd(22));
  }).toThrow(code('FULL'));
  for (let popped = 0; popped < pushed; popped++) expect(Number(queue.pop())).toBe(popped);
  queue.push('room again');
  expect(store.check().problems).toEqual([]);
});

test('memory levels off', () => {
  const store = opened(new SharedArrayBuffer(2 << 20));
  const message = 'x'.repeat(300);
  for (let i = 0; i < 6000; i++) {
    const name = i % 3 === 0 ? `reply ${i}` : 'jobs';
    const queue = store.queue(name);
    queue.pushMany([message, message]);
    queue.lease(60_000)?.ack();
    if (name === 'jobs') queue.pop();
    else store.dropQueue(name);
  }
  expect(store.stats().usedBytes - store.stats().memory.fixed).toBeLessThan(200_000);
});

test('a lease ends with close(), although the same thread opens the store again', () => {
  const buffer = new SharedArrayBuffer(1 << 20);
  const first = opened(buffer);
  first.queue('q').push('job');
  first.queue('q').lease(3_600_000);
  first.close();
  expect(opened(buffer).queue('q').lease(1000)?.attempts).toBe(2);
});
