import { expect, test, vi } from 'vitest';
import { Latches } from '../../src/region/latches';
import { Latch } from '../../src/region/layout';
import { directoryStore } from '../support/stores';

test('slow yields do not outlast a short timeout', () => {
  const { region, latches, index } = directoryStore().handle.engine().participant;
  const waiter = new Latches(region, index + 1);
  waiter.timeout = 2;
  let now = 1;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  vi.spyOn(region.waiting, 'wait').mockImplementation(() => {
    now += 2;
  });
  region.waiting.yieldProcessor = () => {
    now += 10;
  };
  latches.acquire(Latch.Commit);
  try {
    expect(() => waiter.acquire(Latch.Commit)).toThrow(/Waited 2 ms/);
  } finally {
    latches.release(Latch.Commit);
    clock.mockRestore();
  }
  expect(now).toBeLessThan(20);
});
