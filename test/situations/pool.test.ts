import { Piscina } from 'piscina';
import { expect, onTestFinished, test } from 'vitest';
import { bundle } from '../support/bundle';
import { SETTINGS, share } from './settings';

test.each(SETTINGS.slice(1))(
  'a piscina pool goes on when workers die in a transaction: %s',
  async (setting) => {
    const { location, store, table } = share(setting);
    const filename = bundle('test/situations/pool.worker.ts');
    const pool = new Piscina({ filename, workerData: location, minThreads: 2, maxThreads: 2 });
    onTestFinished(() => pool.destroy());
    const increment = () => Promise.all(Array.from({ length: 200 }, () => pool.run('commit')));

    await Promise.all([increment(), expect(pool.run('exit')).rejects.toThrow(/exited/), increment()]);

    const cancel = new AbortController();
    const cancelled = expect(pool.run('hang', { signal: cancel.signal })).rejects.toThrow(/aborted/);
    await expect.poll(() => store.stats().transactions).toMatchObject([{ writes: 1 }]);
    const waiting = increment();
    cancel.abort();
    await Promise.all([cancelled, waiting]);
    expect(table.get('a')).toBe(600);
    await expect.poll(() => store.stats().recoveries).toBe(2);
  },
);
