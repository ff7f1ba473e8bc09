import { deepStrictEqual } from 'node:assert';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Transaction } from '../../src/api/manual-transaction';
import { Table } from '../../src/api/table';
import { ByteBuffer } from '../../src/codec/byte-buffer';
import { openSharded, REMOVE } from '../../src/index';
import { exportRecords, importRecords } from '../../src/interchange/index';
import { hashOf, murmur3 } from '../../src/shards/placement';
import { ShardedTable } from '../../src/shards/sharded-table';
import { ShardedTransaction } from '../../src/shards/sharded-transaction';
import { failure } from '../support/errors';
import { scratchDirectory } from '../support/scratch';
import { memoryStore } from '../support/stores';
import { keysByShard, numbered, shardedStore } from './stores';

const SPANS = failure('INVALID_ARGUMENT', /cannot span shards/);

test('a sharded table and transaction have every public method of the plain ones', () => {
  const lacking = (plain, sharded) =>
    Reflect.ownKeys(plain.prototype).filter((name) => !(name in sharded.prototype));
  // What is listed is private, or of queues. Give ShardedTable any other method that shows up.
  expect(lacking(Table, ShardedTable)).toEqual(['lookUp', 'countAll', 'iterate']);
  expect(lacking(Transaction, ShardedTransaction)).toEqual(['queue', 'joined', 'finish']);
});

test('the hash is MurmurHash3 of the documented bytes', () => {
  const hash = (bytes: Buffer) => {
    const buffer = new ByteBuffer();
    buffer.assign(bytes);
    return murmur3(buffer);
  };
  expect(hash(Buffer.from(''))).toBe(0);
  expect(hash(Buffer.from('hello'))).toBe(0x248bfa47);
  expect(hash(Buffer.from('The quick brown fox jumps over the lazy dog'))).toBe(0x2e4ff723);
  const vectors = [
    ['', '30', 0xd271c07f],
    ['a', '3061', 0xe3a0a87f],
    ['ann', '30616e6e', 0x73f699ba],
    ['é', '30c3a9', 0x6b5dcbd1],
    [1, '2102', 0x53f3842e],
    [1n, '2102', 0x53f3842e],
    [-2.5, '1ffabffbffffffffffff', 0xbbe75134],
    [true, '11', 0x289dca8c],
    [Buffer.from([0, 255]), '4000ff', 0xfa6a24d1],
    [['a', 1], '50306100210200', 0xd64e768c],
  ] as const;
  for (const [key, hex, expected] of vectors)
    expect([hashOf(key), hash(Buffer.from(hex, 'hex'))]).toEqual([expected, expected]);
});

test('ranges, counts, cursors and search agree with a plain table in every order', () => {
  const [sharded, plain] = [shardedStore(), memoryStore()];
  const texts = Array.from(
    { length: 60 },
    (_, n) => `${(n * 7) % 23}${['a', 'A', '\u{1f600}', '\uff5e'][n % 4]}`,
  );
  const mixed = [...texts, true, 1, 1n, -2.5, [], ['2', 1], ['2', 1n], ['3'], Buffer.from('x')];
  for (const order of ['ascending', 'descending', 'case-insensitive', 'decimal'] as const) {
    const [ours, model] = [sharded.table(order, { order }), plain.table(order, { order })];
    for (const [n, key] of (order.endsWith('scending') ? mixed : texts).entries()) {
      ours.set(key, n);
      model.set(key, n);
    }
    for (const bounds of [{}, { gt: '15' }, { lte: '2a' }]) {
      for (const part of [
        {},
        { reverse: true },
        { offset: 5, limit: 7 },
        { reverse: true, offset: 3 },
        { limit: 0 },
        { offset: 99 },
      ]) {
        const range = { ...bounds, ...part };
        const read = (table) => [
          [...table.range(range)],
          [...table.keys(range)],
          [...table.values(range)],
          table.count(range),
          table.search({ ...range, suffix: 'a' }),
        ];
        deepStrictEqual(read(ours), read(model));
      }
      const walk = (table) => {
        const cursor = table.cursor(bounds);
        const moves = Array.from({ length: 8 }, () => cursor.next());
        return [
          table.first(bounds),
          table.last(bounds),
          moves,
          cursor.previous(),
          cursor.set(-1),
          cursor.get(),
          cursor.delete(),
          cursor.next(),
          cursor.seek('19', 'lt'),
          cursor.last(),
          cursor.next(),
        ];
      };
      expect(walk(ours)).toEqual(walk(model));
    }
    expect(() => ours.range({ limit: -1 })).toThrow(failure('INVALID_ARGUMENT', /limit/));
    ours.clear();
    expect(ours.count()).toBe(0);
  }
});

test('every snapshot ends at a break, and at the last item of a limit', () => {
  const store = shardedStore();
  const table = store.table('t');
  const views = () => store.stores.map(({ handle }) => handle.openViews.size);
  table.nonAtomic().setMany(numbered(60));
  for (const _ of table) {
    expect(views()).toEqual([1, 1, 1]);
    break;
  }
  expect(views()).toEqual([0, 0, 0]);
  table.keys({ offset: 4, limit: 1 }).next();
  expect(views()).toEqual([0, 0, 0]);
});

test('partitions cover every key once', () => {
  const table = shardedStore().table('t');
  table.nonAtomic().setMany(numbered(1500));
  const counts = table.partitions(3).map((range) => table.count(range));
  expect(counts.reduce((sum, count) => sum + count)).toBe(1500);
  expect(Math.max(...counts)).toBeLessThan(1000);
});

test('operations on one key reach its shard', async () => {
  const store = shardedStore();
  const table = store.table('t', { ttl: Infinity });
  for (const [shard, key] of keysByShard(store).entries()) {
    expect([table.add(key, 1), table.replace(key, 2), table.swap(key, 3), table.increment(key)]).toEqual([
      true,
      true,
      2,
      4,
    ]);
    expect([table.compareAndSet(key, 4, 5), await table.compareAndSetAsync(key, 5, 'a')]).toEqual([
      true,
      true,
    ]);
    expect([table.append(key, 'b'), table.update(key, (value) => `${value}c`)]).toEqual(['ab', 'abc']);
    expect([table.ttl(key), table.expire(key, 1e6), table.has(key)]).toEqual([Infinity, true, true]);
    expect(store.stores[shard].table('t').get(key)).toBe('abc');
    expect([table.take(key), table.delete(key)]).toEqual(['abc', false]);
  }
});

test('a shard key means one shard in tables of every encoding', () => {
  const store = shardedStore();
  const orders = store.table('orders', { shardBy: 'first' });
  const names = store.table('names', { keys: 'string', order: 'descending' });
  for (const key of keysByShard(store)) {
    store.transaction(key, () => {
      names.set(key, 0);
      orders.setMany([
        [key, 0],
        [[key, 1], 1],
        [[key, 2], 2],
      ]);
      expect([...orders.values({ prefix: [key] })]).toEqual([1, 2]);
      expect(orders.count({ gt: [key, 1], lt: [key, 9] })).toBe(1);
      expect(orders.cursor({ prefix: [key] }).last()).toEqual([[key, 2], 2]);
      expect(orders.deleteRange({ prefix: [key], limit: 1 })).toBe(1);
    });
  }
  for (let n = 0; n < 8; n++) {
    orders.set([n, 'a'], 1).set([BigInt(n), 'b'], 2);
    expect(orders.count({ prefix: [n] })).toBe(2);
  }
  expect(store.table('orders').options.shardBy).toBe('first');
  expect(() => store.table('names', { shardBy: 'first' })).toThrow(failure('INVALID_ARGUMENT', /shardBy/));
});

test('no kind of transaction can touch another shard', async () => {
  const store = shardedStore();
  const [here, there] = keysByShard(store);
  const table = store.table('t');
  using second = openSharded(store.directory);
  const touches = (t) => [
    () => t.get(there),
    () => t.set(there, 1),
    () => t.count(),
    () => t.range(),
    () => t.first(),
    () => t.cursor().next(),
    () => t.clear(),
    () => t.getMany([here, there]),
    () => t.search({}),
    () =>
      t.nonAtomic().setMany([
        [here, 9],
        [there, 9],
      ]),
    () => t.nonAtomic().deleteRange({}),
  ];
  const refusesAll = () => {
    const others = [
      () => store.transaction(there, () => {}),
      () => store.dropTable('t'),
      () => second.table('t').set(there, 1),
    ];
    for (const touch of [...touches(table), ...others]) expect(touch).toThrow(SPANS);
  };
  store.transaction(here, () => {
    refusesAll();
    store.transaction(here, refusesAll);
    store.table('made inside').set(here, 1);
  });
  table.update(here, refusesAll);
  const running = store.transactionAsync(here, async () => {
    await new Promise(setImmediate);
    refusesAll();
    await expect(store.transactionAsync(there, async () => {})).rejects.toThrow(SPANS);
    table.set(here, 'async');
  });
  table.set(there, 'outside');
  await running;
  const manual = store.begin(here);
  const joined = manual.table('t').set(here, 'manual');
  manual.table('made manually').set(here, 1);
  for (const touch of touches(joined)) expect(touch).toThrow(SPANS);
  manual.rollback();
  expect(() => store.transaction(here, () => table.set(here, 0).set(there, 0))).toThrow(SPANS);
  expect(table.getMany([there, 'none', here])).toEqual(['outside', undefined, 'async']);
  expect([store.table('made inside').count(), store.table('made manually').count()]).toEqual([1, 0]);
  expect(() => store.transaction((() => {}) as never, undefined as never)).toThrow(/names its shard/);
});

test('a write of many keys is atomic or refused, unless the caller asks for less', () => {
  const store = shardedStore();
  const [a, b] = keysByShard(store);
  const table = store.table('t').set(a, 1);
  for (const write of [
    () =>
      table.setMany([
        [a, 2],
        [b, 2],
      ]),
    () => table.deleteMany([a, b]),
    () => table.deleteRange({}),
    () => table.updateRange({}, () => REMOVE),
    () => table.nonAtomic().rename(a, b),
    () => table.nonAtomic().compareAndSetMany([[a, 1]], [[b, 2]]),
  ])
    expect(write).toThrow(failure('INVALID_ARGUMENT', /is atomic/));
  expect([...table]).toEqual([[a, 1]]);
  const loose = table.nonAtomic();
  expect(() => loose.deleteRange({ limit: 1 })).toThrow(/no offset or limit/);
  expect([table.setMany([]), loose.setMany(numbered(20)), loose.updateRange({ lt: 10 }, () => 0)]).toEqual([
    0, 20, 10,
  ]);
  expect([loose.deleteMany([0, 1, 2, 99]), loose.deleteRange({ lt: 10 }), table.count()]).toEqual([3, 7, 11]);
});

test('a watch hears every shard, and ends while it waits', async () => {
  const store = shardedStore();
  const keys = keysByShard(store);
  const table = store.table('t');
  const [all, one] = [table.watch(), table.watch(keys[1])];
  for (const key of keys) table.set(key, 1);
  const heard = await Promise.all(keys.map(() => all.next()));
  expect(heard.map(({ value }) => value.changes[0].key).sort()).toEqual([...keys].sort());
  expect((await one.next()).value.changes[0].key).toBe(keys[1]);
  const waiting = all.next();
  await Promise.all([all.return?.(), one.return?.()]);
  expect((await waiting).done).toBe(true);
  expect(() => table.watch({}, { from: 1 })).toThrow(/own versions/);
});

test('export and import cover all shards, and a bad file changes none', async () => {
  const store = shardedStore();
  const file = join(scratchDirectory(), 'records.jsonl');
  const [from, to] = [store.table('from'), store.table('to').set('old', 1)];
  from.nonAtomic().setMany(numbered(50));
  await exportRecords(from, file);
  await importRecords(store, to, file, { replace: true });
  expect([...to]).toEqual(numbered(50));
  to.nonAtomic().updateRange({}, () => 'kept');
  writeFileSync(file, '{broken\n', { flag: 'a' });
  await expect(importRecords(store, to, file, { replace: true })).rejects.toThrow(/51/);
  expect([...to.values()]).toEqual(Array(50).fill('kept'));
});

test('a backup opens as a sharded store, and an aborted one leaves nothing', async () => {
  const store = shardedStore();
  const destination = join(scratchDirectory(), 'copy');
  store.table('t', { shardBy: 'first' }).nonAtomic().setMany(numbered(50));
  await expect(store.backup(destination, { signal: AbortSignal.abort() })).rejects.toThrow(/abort/);
  expect(existsSync(destination)).toBe(false);
  let progress: unknown;
  const backup = store.backup(destination, {
    onProgress: (figures) => {
      progress = figures;
    },
  });
  store.dropTable('t');
  expect((await backup).versions).toHaveLength(3);
  expect(progress).toEqual({ records: 50, total: 50 });
  await expect(store.backup(destination)).rejects.toThrow(/not empty/);
  using copy = openSharded(destination);
  expect([...copy.table('t', { shardBy: 'first' })]).toEqual(numbered(50));
});

test('check finds a key in the wrong shard', () => {
  const store = shardedStore();
  const stray = store.stores[0].table('t').set(keysByShard(store)[1], 1);
  expect(store.check().problems).toEqual([
    { kind: 'hash', message: expect.stringMatching(/^Shard 0: .* 1 keys/) },
  ]);
  stray.clear();
});
