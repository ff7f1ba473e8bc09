import { once } from 'node:events';
import { Client } from '@grpc/grpc-js';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ANY, connect } from '../../src/client/index';
import { startServer } from '../server/rpc/harness';

async function start() {
  const server = await startServer();
  const client = await connect(server.address);
  onTestFinished(() => client.close());
  return { server, client, table: client.table(0, { keys: 'string', values: 'string' }) };
}

async function all<Item>(items: AsyncIterable<Item>) {
  const list: Item[] = [];
  for await (const item of items) list.push(item);
  return list;
}

test('it has the record methods of a table', async () => {
  const { table, client } = await start();
  await table.set('é', '');
  expect([await table.get('é'), await table.get('x'), await table.has('é'), await table.has('x')]).toEqual([
    '',
    undefined,
    true,
    false,
  ]);
  expect([await table.add('é', '1'), await table.replace('x', '1'), await table.replace('é', '1')]).toEqual([
    false,
    false,
    true,
  ]);
  await table.append('é', '2', { delimiter: ',' });
  expect([await table.rename('é', 'b'), await table.compareAndSet('b', '1', '3')]).toEqual([true, false]);
  expect(
    await table.compareAndSetMany(
      [
        ['b', ANY],
        ['a', undefined],
      ],
      [['a', '0']],
    ),
  ).toBe(true);
  await table.setMany([
    ['c', '4'],
    ['d', '5'],
  ]);
  await table.deleteMany(['d']);
  expect(await table.getMany(['c', 'd', 'a', 'c'])).toEqual(['4', undefined, '0', '4']);
  expect([await table.first(), await table.last({ lt: 'c' })]).toEqual([
    ['a', '0'],
    ['b', '1,2'],
  ]);
  expect(await table.search({ matches: /[AC]/i })).toEqual(['a', 'c']);
  expect(await table.search({ nearest: 'bb', limit: 1 })).toEqual(['b']);
  expect([
    await table.take('a'),
    await table.delete('a'),
    await table.count(),
    await table.count({ gt: 'b' }),
  ]).toEqual(['0', false, 2, 1]);
  expect([await table.increment('n', 2, { initial: 5 }), await table.increment('n', 2n ** 60n)]).toEqual([
    7,
    2n ** 60n + 7n,
  ]);
  await client.flush();
  await table.clear();
  expect(await all(table)).toEqual([]);
  expect((await client.inspect()).num_dbms).toBe('2');
});

test('a range gives what the local table gives', async () => {
  const { server, client } = await start();
  const key = fc.array(fc.constantFrom(0, 1, 255), { maxLength: 3 }).map((list) => Buffer.from(list));
  for (const each of fc.sample(key, 60)) server.table.set(each, each);
  const ranges = fc.record(
    {
      gt: key,
      gte: key,
      lt: key,
      lte: key,
      prefix: key,
      reverse: fc.boolean(),
      offset: fc.nat(3),
      limit: fc.nat(9),
    },
    { requiredKeys: [] },
  );
  const fewBounds = fc
    .tuple(ranges, fc.subarray(['gt', 'gte', 'lt', 'lte', 'prefix'], { minLength: 3 }))
    .map(([range, omitted]) =>
      Object.fromEntries(Object.entries(range).filter(([name]) => !omitted.includes(name))),
    );
  await fc.assert(
    fc.asyncProperty(fewBounds, async (range) => {
      expect(await all(client.table().range(range))).toEqual([...server.table.range(range)]);
    }),
    { numRuns: 80 },
  );
  await expect.poll(server.activeCalls).toBe(0);
});

test('a wait ends with the change, its timeout, its signal or close()', async () => {
  const { table, client, server } = await start();
  expect(await table.compareAndSetAsync('k', 'go', 'done', { timeout: 5 })).toBe(false);
  const aborting = new AbortController();
  const waits = [
    table.compareAndSetAsync('k', 'go', 'done'),
    table.compareAndSetAsync('k', 'never', '', { signal: aborting.signal }).catch((reason) => reason),
    table.compareAndSetAsync('k', 'never', '').catch(({ code }) => code),
  ];
  await expect.poll(server.activeCalls).toBe(3);
  await table.set('k', 'go');
  await waits[0];
  aborting.abort('enough');
  client.close();
  expect(await Promise.all(waits)).toEqual([true, 'enough', 'CLOSED']);
  await expect(table.get('k')).rejects.toMatchObject({ code: 'CLOSED' });
});

test('errors are TandemErrors with the code of their cause', async () => {
  const { table, client, server } = await start();
  server.put('\xff');
  const invalid = [
    () => table.set('k'.repeat(4097), ''),
    () => table.set('\ud800', ''),
    () => table.first(),
    () => table.increment('n', 0.5),
    () => table.search({ matches: /a/g }),
    () => client.table().get('text'),
    () => client.table(2).count(),
    () => all(client.table(2)),
    () => connect(server.address, { timout: 1 }),
    () => connect('nowhere'),
  ];
  for (const attempt of invalid)
    await expect(attempt()).rejects.toMatchObject({ name: 'TandemError', code: 'INVALID_ARGUMENT' });
  await expect(table.set('k', 'x'.repeat(2 ** 22))).rejects.toMatchObject({ code: 'LIMIT' });
  server.store.dropTable('a');
  await expect(table.get('k')).rejects.toMatchObject({ code: 'NOT_FOUND' });
});

test('a range that is left early ends its call well, since many cancelled ones would cost the connection', async () => {
  const { table, server } = await start();
  server.put(...'abcd');
  const opened = vi.spyOn(Client.prototype, 'makeBidiStreamRequest');
  onTestFinished(() => opened.mockRestore());
  expect(await table.first()).toEqual(['a', 'a!']);
  const [status] = await once(opened.mock.results[0].value, 'status');
  expect(status.code).toBe(0);
});
