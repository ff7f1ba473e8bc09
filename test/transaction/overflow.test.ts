import { expect, test } from 'vitest';
import { share } from '../situations/settings';
import { startThread } from '../support/peers';

const KINDS = [
  ...['read', 'write', 'transaction', 'rollback', 'nested', 'tables', 'begin', 'commit', 'manual rollback'],
  ...['rollbackTo', 'iterator', 'transaction beside an iterator'],
];
/** Compiling a function takes about 40 KiB of stack, so cold code fails over a far longer stretch. */
const COLD_STRIDE = 320;
/** OVERFLOW_STRIDE=1 tries every step. */
const WARM_STRIDE = Number(process.env.OVERFLOW_STRIDE ?? 11);
/** These ask for room first. Node cannot reject a promise quietly at the very end of the stack. */
const GUARDED_KINDS = ['async', 'open', 'close'];

test.each([...KINDS, ...GUARDED_KINDS])(
  'a stack overflow at any depth of "%s" leaves nothing behind',
  async (kind) => {
    const { store, table, join } = share('threads on a buffer', new SharedArrayBuffer(2 << 20), {
      timeout: 0,
    });
    table.set('a', 0).set('b', 0);
    const peer = await join(startThread('test/transaction/overflow.worker.ts', 0.5));

    async function overflowsAt(step: number): Promise<boolean> {
      const overflowed = await peer.call<boolean>('attempt', kind, step);
      store.transaction(() => {
        if (table.get('a') !== -(table.get('b') as number) || table.has('undone'))
          throw new Error(`Torn at ${step}`);
        table.set('a', 0).set('b', 0);
      });
      // A read that overflowed may keep its pin until the thread's next call.
      if (store.stats().oldestReader) await peer.call('read');
      const { transactions, oldestReader, participants } = store.stats();
      const left = [...transactions, ...store.check().problems, oldestReader, participants > 2 && 'a slot'];
      expect(left.filter(Boolean), `at step ${step}`).toEqual([]);
      return overflowed;
    }

    async function sweep(from: number, stride: number): Promise<void> {
      let step = from;
      while (await overflowsAt(step)) step += stride;
      expect(step).toBeGreaterThan(from);
    }

    if (GUARDED_KINDS.includes(kind)) return sweep(COLD_STRIDE * 2, COLD_STRIDE);
    await sweep(0, COLD_STRIDE);
    for (const repairToo of [false, true]) {
      await peer.call('warm', kind, repairToo);
      await sweep(Number(repairToo) * 5, WARM_STRIDE);
    }
  },
);
