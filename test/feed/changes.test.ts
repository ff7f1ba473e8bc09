import { execFile } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ChangeDecoder } from '../../src/feed/changes';
import { EncodedFeed } from '../../src/feed/encoded-feed';
import { OperationReader } from '../../src/log/redo-record';
import { code, opened, startProcess, startThread } from '../queue/participants';
import { bundle } from '../support/bundle';
import { scratchDirectory } from '../support/scratch';

/** Its ring has 64 KiB. */
const SMALL = { maxSize: (2 << 20) - 16384 };
const smallBuffer = () => new SharedArrayBuffer(1 << 20);

async function take<T>(items: AsyncIterable<T>, count: number) {
  const taken: T[] = [];
  for await (const item of items) if (taken.push(item) === count) break;
  return taken;
}

test('every kind of change appears, a transaction at a time, and nothing else', async () => {
  const store = opened();
  const feed = store.changes();
  const before = Date.now();
  const table = store.table('t', { compressAbove: 10 });
  store.transaction(() =>
    table
      .set(['a', 1], 'first')
      .set(2n ** 60n, 'x'.repeat(500))
      .set(['a', 1], 'last'),
  );
  store.queue('internal').push(1);
  store.transaction(() => table.set('never', 1).delete('never'));
  using undone = store.begin();
  undone.table('t').set('undone', 1);
  undone.rollback();
  table.clear();
  store.dropTable('t');
  const commits = await take(feed, 5);
  expect(commits.map(({ changes }) => changes)).toEqual([
    [{ type: 'clear', table: 't' }],
    [
      { type: 'set', table: 't', key: ['a', 1], value: 'last' },
      { type: 'set', table: 't', key: 2n ** 60n, value: 'x'.repeat(500) },
    ],
    [{ type: 'delete', table: 't', key: 'never' }],
    [{ type: 'clear', table: 't' }],
    [{ type: 'drop', table: 't' }],
  ]);
  expect(commits.at(-1)?.version).toBe(store.stats().commits);
  expect(commits[0].time).toBeGreaterThanOrEqual(before);
});

test('the log serves what the ring has lost, huge transactions included, also after a cold start', async () => {
  const directory = scratchDirectory();
  const first = opened(directory, SMALL);
  const table = first.table('t');
  for (let i = 0; i < 500; i++) table.set('k', `${i}`.padEnd(300));
  first.transaction(() => {
    for (let i = 0; i < 600; i++) table.set(i, 'x'.repeat(300));
  });
  table.set('k', 'last');
  const live = await take(first.changes({ from: 2 }), 502);
  expect(live.map(({ version, changes }) => [version, changes.length])).toEqual(
    live.map((_, i) => [i + 2, i === 500 ? 600 : 1]),
  );
  expect(await take(first.changes({ from: 502 }), 2)).toEqual(live.slice(500));
  first.close();
  rmSync(join(directory, 'region'));
  const store = opened(directory, SMALL);
  store.table('t').delete('k');
  const [next, ...old] = (await take(store.changes({ from: 2 }), 503)).reverse();
  expect([old.reverse(), next.version]).toEqual([live, 504]);
});

test.each(['ring', 'log'])('a feed starts at a time, from the %s', async (source) => {
  const store = source === 'ring' ? opened() : opened(scratchDirectory(), SMALL);
  const table = store.table('t');
  const start = Date.now() + 1000;
  const clock = vi.spyOn(Date, 'now');
  for (let i = 0; i < 400; i++) {
    clock.mockReturnValue(start + Math.floor(i / 10));
    table.set('k', [i, 'x'.repeat(300)]);
  }
  clock.mockRestore();
  const [commit] = await take(store.changes({ from: new Date(start + 3) }), 1);
  expect(commit).toMatchObject({ version: 32, time: start + 3 });
  expect(await take(store.changes({ from: new Date(0) }), 1)).toMatchObject([{ version: 1 }]);
});

test('without a log, a reader that is overrun gets an error and never a gap', async () => {
  const store = opened(smallBuffer());
  const table = store.table('t');
  const slow = store.changes();
  for (let i = 0; i < 300; i++) table.set('k', 'x'.repeat(300));
  await expect(slow.next()).rejects.toEqual(code('NOT_FOUND'));
  await expect(store.changes({ from: new Date(0) }).next()).rejects.toEqual(code('NOT_FOUND'));
  const feed = store.changes();
  table.set('small', 1).set('huge', 'x'.repeat(20_000)).set('after', 1);
  expect((await feed.next()).value.changes).toMatchObject([{ key: 'small' }]);
  await expect(feed.next()).rejects.toThrow(/without a log/);
  expect(() => store.changes({ from: 1e9 })).toThrow(code('NOT_FOUND'));
  expect(() => store.changes({ synced: true })).toThrow(code('UNSUPPORTED'));
});

test('a reader that races the overwriting of the ring sees only true commits', async () => {
  const buffer = smallBuffer();
  const store = opened(buffer);
  store.table('counter');
  startThread('count', buffer, 'Infinity');
  for (let [seen, from] = [0, 2]; seen < 5000; from = Math.max(2, store.stats().commits - 150)) {
    try {
      for await (const { version, changes } of store.changes({ from })) {
        expect([version, changes]).toMatchObject([from++, [{ value: `${version}`.padEnd(200) }]]);
        if (++seen % 200 === 0) break;
      }
    } catch (error) {
      expect(error).toEqual(code('NOT_FOUND'));
    }
  }
});

test('the encoded feed has every synced commit of another process, internal tables included', async () => {
  const directory = scratchDirectory();
  const store = opened(directory, SMALL);
  store.queue('jobs').push(1);
  store.table('counter');
  const feed = new EncodedFeed(store.handle, { from: 1, synced: true });
  onTestFinished(() => feed.close());
  startProcess('count', directory, '3000');
  const commits = [];
  while (commits.length < 3003) {
    commits.push(...(await feed.next()));
    expect(store.handle.session.log).toHaveProperty(
      'state.synced',
      expect.toSatisfy((synced) => synced >= commits.length),
    );
  }
  expect(commits.map(({ version }) => version)).toEqual(commits.map((_, i) => i + 1));
  const [bytes] = commits[1].operations;
  const reader = new OperationReader(bytes, 0, bytes.length);
  reader.next();
  expect(bytes.toString('utf8', reader.keyStart, reader.keyEnd)).toBe('\0queues-1');
});

test('a feed ends by return, abort or close, also while it waits', async () => {
  const store = opened();
  const controller = new AbortController();
  const feeds = [store.changes(), store.changes({ signal: controller.signal }), store.changes()];
  const [returned, aborted, closed] = feeds.map((feed) => feed.next());
  await store.queue('empty').popAsync({ timeout: 1 });
  await feeds[0].return?.();
  expect(await returned).toEqual({ done: true, value: undefined });
  controller.abort('enough');
  await expect(aborted).rejects.toBe('enough');
  store.close();
  await expect(closed).rejects.toEqual(code('CLOSED'));
});

test('bad options are refused', () => {
  const store = opened();
  const table = store.table('t');
  for (const call of [
    () => store.changes({ from: 0 }),
    () => store.changes({ tables: ['\0queues-1'] }),
    () => store.changes({ table: 't' } as never),
    () => table.watch({ limit: 1 } as never),
    () => store.transaction(() => table.watch('k')),
  ])
    expect(call).toThrow(code('INVALID_ARGUMENT'));
});

test('a watcher sees its key or range, and is not overrun by other commits', async () => {
  const store = opened(smallBuffer());
  const [table, busy] = [store.table('t'), store.table('busy')];
  const [ofKey, ofRange] = [take(table.watch('b1'), 3), take(table.watch({ prefix: 'b', lt: 'b3' }), 3)];
  const ofTable = take(store.changes({ tables: ['t'] }), 1);
  for (let i = 0; i < 1000; i++) busy.set('k', 'x'.repeat(300));
  store.transaction(() => table.set('a', 0).set('b1', 1).set('b10', 2).set('b3', 3));
  table.set('c', 4).delete('b1');
  table.clear();
  const keysOf = (commits: Awaited<typeof ofKey>) =>
    commits.map(({ changes }) => changes.map((change) => ('key' in change ? change.key : change.type)));
  expect(keysOf(await ofKey)).toEqual([['b1'], ['b1'], ['clear']]);
  expect(keysOf(await ofRange)).toEqual([['b1', 'b10'], ['b1'], ['clear']]);
  expect(keysOf(await ofTable)).toEqual([['a', 'b1', 'b10', 'b3']]);
});

test('a commit wakes few of a thousand watchers', async () => {
  const table = opened().table('t');
  const waits = Array.from({ length: 1000 }, (_, key) =>
    table
      .watch(key)
      .next()
      .catch(() => {}),
  );
  const decode = vi.spyOn(ChangeDecoder.prototype, 'decode');
  onTestFinished(() => decode.mockRestore());
  table.set(7, 'seven');
  expect(await waits[7]).toMatchObject({ value: { changes: [{ key: 7 }] } });
  expect(decode.mock.calls.length).toBeLessThan(20);
});

test('the awaited compare-and-set makes a lock', async () => {
  const locks = opened().table('locks');
  const holders: number[] = [];
  await Promise.all(
    [1, 2, 3, 4, 5].map(async (id) => {
      await locks.compareAndSetAsync('lock', undefined, id);
      expect(await locks.compareAndSetAsync('lock', -1, 0, { timeout: 2 })).toBe(false);
      holders.push(locks.get('lock') as number);
      expect(await locks.compareAndSetAsync('lock', id, undefined, { timeout: 0 })).toBe(true);
    }),
  );
  expect([holders.toSorted(), locks.has('lock')]).toEqual([[1, 2, 3, 4, 5], false]);
  await expect(locks.compareAndSetAsync('lock', 1, () => {})).rejects.toEqual(code('INVALID_ARGUMENT'));
});

test('tandem watch prints the changes of a table, safely', async () => {
  const directory = scratchDirectory();
  const store = opened(directory);
  store.table('other').set('ignored', 1);
  store.table('t').set('\x1b[2J', 5n);
  const watch = async (...options: string[]) => {
    const args = [bundle('src/cli/main.ts'), 'watch', directory, 't', '--from=4', '--limit=1', ...options];
    return (await promisify(execFile)(process.execPath, args)).stdout;
  };
  const [text, json] = await Promise.all([watch(), watch('--json')]);
  expect(text).toMatch(/^4 \S+Z set t "\\u001b\[2J" \{"\$bigint":"5"\}\n$/);
  expect(JSON.parse(json)).toMatchObject({ version: 4, changes: [{ type: 'set', key: '\x1b[2J' }] });
});
