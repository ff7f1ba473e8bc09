import { afterEach, expect, test, vi } from 'vitest';
import type { Job } from '../../src/index';
import { code, opened } from './participants';

interface Entry {
  value: string;
  attempts: number;
  /** 0 while the message is not leased. */
  deadline: number;
  holder?: number;
}

afterEach(() => void vi.restoreAllMocks());

test.each([1, 2, 3, 4])('queues behave as a list of messages with deadlines (seed %i)', (seed) => {
  let state = seed;
  const below = (limit: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  let now = Date.now();
  vi.spyOn(Date, 'now').mockImplementation(() => now);
  const store = opened();
  const names = ['a', 'ab', 'é'];
  const queues = names.map((name) => store.queue<string>(name));
  let model: Entry[][] = names.map(() => []);
  const jobs: { job: Job<string>; index: number }[] = [];
  let serial = 0;

  function useJob(holder: number) {
    const { job, index } = jobs[holder];
    const entry = model[index].find((one) => one.holder === holder);
    const [choice, duration] = [below(3), 1 + below(50)];
    const call = () => (choice === 0 ? job.ack() : choice === 1 ? job.release() : job.extend(duration));
    if (entry === undefined) return expect(call).toThrow(code('LEASE_LOST'));
    call();
    if (choice === 0) model[index] = model[index].filter((one) => one !== entry);
    else
      Object.assign(entry, choice === 1 ? { deadline: 0, holder: undefined } : { deadline: now + duration });
  }

  function inTransaction(depth: number) {
    const [before, fails, rollback] = [structuredClone(model), below(3) === 0, new Error('rollback')];
    try {
      store.transaction(() => {
        for (let i = below(6); i > 0; i--) step(depth + 1);
        if (fails) throw rollback;
      });
    } catch (error) {
      if (error !== rollback) throw error;
      model = before;
    }
  }

  function step(depth: number) {
    const index = below(names.length);
    const queue = below(4) === 0 ? store.queue<string>(names[index]) : queues[index];
    const ready = model[index].filter(({ deadline }) => deadline <= now);
    const choice = below(100);
    if (choice < 25) {
      const values = Array.from({ length: below(6) }, () => `${serial++}`.padEnd(below(1500)));
      queue.pushMany(values);
      model[index].push(...values.map((value) => ({ value, attempts: 0, deadline: 0 })));
    } else if (choice < 42) {
      const taken = ready.slice(0, 1 + below(5));
      expect(queue.popMany(taken.length || 1)).toEqual(taken.map(({ value }) => value));
      model[index] = model[index].filter((entry) => !taken.includes(entry));
    } else if (choice < 60) {
      const duration = 1 + below(50);
      const job = queue.lease(duration);
      expect([job?.value, job?.attempts]).toEqual([ready[0]?.value, ready[0] && ++ready[0].attempts]);
      if (job) Object.assign(ready[0], { deadline: now + duration, holder: jobs.push({ job, index }) - 1 });
    } else if (choice < 75 && jobs.length > 0) useJob(jobs.length - 1 - below(Math.min(5, jobs.length)));
    else if (choice < 83) now += below(20);
    else if (choice < 90) expect(queue.count()).toBe(ready.length);
    else if (choice < 91) {
      store.dropQueue(names[index]);
      model[index] = [];
    } else if (depth < 3) inTransaction(depth);
  }

  for (let i = 0; i < 1500; i++) step(0);
  now += 1000;
  expect(queues.map((queue) => queue.popMany())).toEqual(model.map((list) => list.map(({ value }) => value)));
  expect(store.check().problems).toEqual([]);
});
