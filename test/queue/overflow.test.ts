import { expect, test, vi } from 'vitest';
import type { Queue, Store } from '../../src';
import type { Transaction } from '../../src/transaction/transaction';
import { memoryStore } from '../support/stores';

/** The stack runs out between the first write of `call` and its second, and the caller carries on. */
function overflowIn(store: Store, call: () => unknown): void {
  store.transaction(() => {
    const transaction = store.handle.session.current as Transaction;
    const write = transaction.write.bind(transaction);
    const spy = vi.spyOn(transaction, 'write').mockImplementationOnce(write);
    spy.mockImplementationOnce(() => {
      throw new RangeError('Maximum call stack size exceeded');
    });
    try {
      call();
    } catch {}
    spy.mockRestore();
  });
}

const calls: Record<string, (queue: Queue) => () => unknown> = {
  push: (queue) => () => queue.push('never'),
  lease: (queue) => () => queue.lease(1000),
};

test.each(Object.keys(calls))('half a %s is not committed', (name) => {
  const store = memoryStore(1 << 20);
  const queue = store.queue('q');
  queue.push('first');
  let thrown: unknown;
  try {
    overflowIn(store, calls[name](queue));
  } catch (error) {
    thrown = error;
  }
  queue.push('second');
  expect(queue.popMany()).toEqual(['first', 'second']);
  expect(thrown).toBeInstanceOf(RangeError);
});
