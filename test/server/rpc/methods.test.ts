import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { open } from '../../../src/index';
import { Move, SERVICE } from '../../../src/server/rpc/protocol';
import { directoryStore } from '../../support/stores';
import { bytes, startServer, text } from './harness';

const pairs = (...list: string[]) => list.map((pair) => ({ first: pair[0], second: pair.slice(1) }));
const param = (first: string, second = '') => ({ params: [{ first, second }] });

test('messages have the bytes that the protocol gives them', () => {
  expect(Object.keys(SERVICE)).toHaveLength(27);
  expect(SERVICE.Set.responseSerialize({ status: {} }).toString('hex')).toBe('0a00');
  const request = { setRequest: { dbmIndex: 1, key: bytes('k'), overwrite: true }, omitResponse: true };
  expect(SERVICE.Stream.requestSerialize(request).toString('hex')).toBe('1a07080112016b2001a80601');
});

test('single records, also with an empty key or value', async () => {
  const { call, contents } = await startServer();
  expect(await call('Echo', { message: 'é' })).toEqual({ code: 0, echo: 'é' });
  expect(await call('Get')).toEqual({ code: 7 });
  expect(await call('Set')).toEqual({ code: 0 });
  expect(await call('Set', { value: 'x' })).toEqual({ code: 10 });
  await call('Append', { value: 'x', delim: ',' });
  await call('Append', { key: 'k', value: '\xff', delim: ',' });
  expect(contents()).toEqual({ '': ',x', k: '\xff' });
  expect(await call('Get', { key: 'k' })).toEqual({ code: 0, value: '\xff' });
  expect(await call('Get', { key: 'k', omitValue: true })).toEqual({ code: 0 });
  expect(await call('Get', { key: 'k', dbmIndex: 1 })).toEqual({ code: 7 });
  expect(await call('Count')).toEqual({ code: 0, count: '2' });
  expect([await call('Remove'), await call('Remove')]).toEqual([{ code: 0 }, { code: 7 }]);
  expect(await call('Set', { key: 'k'.repeat(4097) })).toEqual({ code: 5 });
  await call('Clear');
  expect(contents()).toEqual({});
  for (const dbmIndex of [-1, 2])
    await expect(call('PopFirst', { dbmIndex, retryWait: 1 })).rejects.toMatchObject({ code: 3 });
});

test('batches go on past a failure, and take the first of a repeated key', async () => {
  const { call, contents, table } = await startServer();
  expect(await call('SetMulti', { records: pairs('b1', 'a2', 'b3') })).toEqual({ code: 0 });
  expect(await call('SetMulti', { records: pairs('a4', 'c5') })).toEqual({ code: 10 });
  await call('AppendMulti', { records: pairs('a6', 'a7', 'd8'), delim: '-' });
  expect(await call('GetMulti', { keys: [...'dzaa'] })).toEqual({ code: 7, records: pairs('a2-6', 'd8') });
  expect(await call('RemoveMulti', { keys: [...'aad'] })).toEqual({ code: 7 });
  expect(contents()).toEqual({ b: '1', c: '5' });
  await call('SetMulti', { records: Array.from({ length: 600 }, (_, i) => ({ first: `${i}` })) });
  expect(table.count()).toBe(602);
});

test('Increment reads any bytes, wraps, and only reads for the least number', async () => {
  const { call, table, contents } = await startServer();
  const add = async (increment: string, initial = '0') =>
    (await call('Increment', { key: 'n', increment, initial })).current;
  expect(await add('-9223372036854775808', '5')).toBe('5');
  expect(contents()).toEqual({});
  expect(await add('1', '9223372036854775807')).toBe('-9223372036854775808');
  for (const [old, sum] of [
    ['', '1'],
    ['\xff', '256'],
    ['\xff'.repeat(9), '0'],
  ]) {
    table.set(bytes('n'), bytes(old));
    expect(await add('1')).toBe(sum);
  }
  expect(contents()).toEqual({ n: '\0'.repeat(8) });
});

test('comparisons and Rekey', async () => {
  const { call, contents } = await startServer();
  const exchange = (request: object) => call('CompareExchange', { key: 'k', ...request });
  expect(await exchange({ desiredExistence: true, desiredValue: '1' })).toMatchObject({ code: 0 });
  expect(await exchange({ getActual: true })).toEqual({ code: 9, found: true, actual: '1' });
  expect(await exchange({ expectedExistence: true })).toEqual({ code: 9, found: true });
  expect(await exchange({ expectedExistence: true, expectAnyValue: true, desireNoUpdate: true })).toEqual({
    code: 0,
    found: true,
  });
  const desired = [
    { key: 'k' },
    { key: 'x', existence: true, value: '2' },
    { key: 'x', existence: true, value: '3' },
  ];
  expect(await call('CompareExchangeMulti', { expected: [{ key: 'k' }], desired })).toEqual({ code: 9 });
  const expected = [{ key: 'k', existence: true, value: '1' }, { key: 'x' }];
  expect(await call('CompareExchangeMulti', { expected, desired })).toEqual({ code: 0 });
  const rekey = async (oldKey: string, newKey: string, more = {}) =>
    (await call('Rekey', { oldKey, newKey, ...more })).code;
  expect([await rekey('k', 'y'), await rekey('x', 'x'), await rekey('x', 'x', { overwrite: true })]).toEqual([
    7, 10, 0,
  ]);
  await rekey('x', 'y', { copying: true });
  await rekey('x', 'z');
  expect(contents()).toEqual({ y: '3', z: '3' });
});

test('PushLast makes keys from the time, and PopFirst takes the lowest', async () => {
  const { call, table } = await startServer();
  for (const wtime of [1700000000, 1700000000, 1.5, 0, 0]) await call('PushLast', { value: 'v', wtime });
  expect([...table.keys()].map((key) => key.toString('hex'))).toEqual([
    '0000000000000000',
    '0000000000000001',
    '0000000008f0d180',
    '025bf6196bd10000',
    '025bf6196bd10020',
  ]);
  expect(await call('PopFirst', { omitValue: true })).toEqual({ code: 0, key: '\0'.repeat(8) });
  for (const wtime of [Number.NaN, 1e30]) expect(await call('PushLast', { wtime })).toEqual({ code: 5 });
  table.clear();
  for (const value of 'abc') await call('PushLast', { value, wtime: -1 });
  for (const value of 'abc') expect(await call('PopFirst', { omitKey: true })).toEqual({ code: 0, value });
  expect(await call('PopFirst', { retryWait: 0.01 })).toEqual({ code: 7 });
});

test('every Search mode', async () => {
  const { call, put } = await startServer();
  put('Cat_a', 'a cat', 'cats', 'dog', '\xc3\xa9');
  const cases = [
    ['contain', 'cat', 0, 'a cat', 'cats'],
    ['contain', '', 1, 'Cat_a'],
    ['begin', 'cat', -1, 'cats'],
    ['end', 'cat', 0, 'a cat'],
    ['containcase', 'CAT', 0, 'Cat_a', 'a cat', 'cats'],
    ['containcase', '\xe3', 0],
    ['containword', 'cat', 0, 'a cat'],
    ['containcaseword', 'cat', 0, 'Cat_a', 'a cat'],
    ['contain*', 'ts\n\ndo', 0, 'cats', 'dog'],
    ['contain*', '', 0],
    ['containcase*', 'TS\nDO', 0, 'cats', 'dog'],
    ['containword*', 'do\ncats', 0, 'cats'],
    ['containcaseword*', 'DOG\nca', 0, 'dog'],
    ['regex', '^..$', 0, '\xc3\xa9'],
    ['regex', '(?i)^c[[:alpha:]]t', 0, 'Cat_a', 'cats'],
    ['regex', '(?b)\\(a\\).*\\1$', 0, 'Cat_a'],
    ['edit', 'cat', 3, 'cats', 'a cat', 'Cat_a'],
    ['edit', 'o', 2, '\xc3\xa9', 'dog'],
    ['editbin', 'o', 2, 'dog', '\xc3\xa9'],
    ['upper', 'cats', 1, 'dog'],
    ['upperinc', 'dog', 0, 'dog', '\xc3\xa9'],
    ['lower', 'cats', -1, 'a cat', 'Cat_a'],
    ['lowerinc', 'cats', 1, 'cats'],
  ];
  for (const [mode, pattern, capacity, ...matched] of cases)
    expect(await call('Search', { mode, pattern, capacity }), `${mode} ${pattern}`).toEqual({
      code: 0,
      matched,
    });
  for (const [mode, pattern] of [
    ['', ''],
    ['Contain', ''],
    ['regex', '('],
    ['regex', '(?x)a'],
  ])
    expect((await call('Search', { mode, pattern })).code).toBe(5);
});

test('a search over many slices misses and repeats nothing', async () => {
  const { call, put } = await startServer();
  const keys = Array.from({ length: 2048 }, (_, i) => `${1000 + i}`);
  put(...keys);
  expect((await call('Search', { mode: 'contain' })).matched).toEqual(keys);
  expect((await call('Search', { mode: 'lower', pattern: '9' })).matched).toEqual(keys.toReversed());
  expect((await call('Search', { mode: 'edit', pattern: '3047', capacity: 2 })).matched).toEqual([
    '3047',
    '1047',
  ]);
});

test('Stream answers in order, omits what it is told to, and ends at a malformed request', async () => {
  const { open, contents } = await startServer();
  const stream = open('Stream');
  stream.call.write({ setRequest: { key: 'k', value: '1' }, omitResponse: true });
  stream.call.write({ appendRequest: { key: 'k', value: '2' }, omitResponse: true });
  stream.call.write({ getRequest: { key: 'k' } });
  stream.call.write({ compareExchangeRequest: { key: 'k', retryWait: 1e6 } });
  stream.call.write({ removeRequest: { key: 'k' } });
  stream.call.write({ incrementRequest: { key: 'n', increment: '3' } });
  stream.call.end({ echoRequest: {} });
  const replies = [];
  for (let reply = await stream.next(); reply; reply = await stream.next()) replies.push(reply);
  expect(replies).toMatchObject([
    { getResponse: { value: '12' } },
    { compareExchangeResponse: { code: 9 } },
    { removeResponse: { code: 0 } },
    { incrementResponse: { current: '3' } },
    { echoResponse: { code: 0 } },
  ]);
  const broken = open('Stream');
  broken.call.write({ omitResponse: true });
  await expect(broken.ask({ setRequest: { key: 'late' } })).rejects.toMatchObject({ code: 3 });
  expect(Object.keys(contents())).toEqual(['n']);
});

test('Iterate moves over live data, and holds no old version between requests', async () => {
  const { open, put, contents, store, table } = await startServer();
  put(...'aceg');
  const { ask } = open('Iterate');
  const after = async (operation: Move, more = {}) => {
    expect((await ask({ operation, ...more })).code).toBe(0);
    return (await ask({ operation: Move.Get })).key;
  };
  expect(await after(Move.None)).toBeUndefined();
  expect(await ask({ operation: Move.Next })).toEqual({ code: 7 });
  expect([
    await after(Move.Last),
    await after(Move.Next),
    await after(Move.First),
    await after(Move.Previous),
  ]).toEqual(['g', undefined, 'a', undefined]);
  expect(await after(Move.JumpLower, { key: 'c' })).toBe('a');
  expect(await after(Move.JumpLower, { key: 'c', jumpInclusive: true })).toBe('c');
  expect(await after(Move.JumpUpper, { key: 'c' })).toBe('e');
  expect(await after(Move.Jump, { key: 'b' })).toBe('c');
  put('d');
  expect(store.stats().oldestReader).toBeUndefined();
  expect(await after(Move.Remove)).toBe('d');
  expect(await after(Move.Set, { value: 'new' })).toBe('d');
  expect(await ask({ operation: Move.Step })).toEqual({ code: 0, key: 'd', value: 'new' });
  table.delete(bytes('e'));
  expect(await after(Move.None)).toBe('g');
  expect(await ask({ operation: Move.Get, dbmIndex: 1 })).toEqual({ code: 7 });
  expect(await ask({ operation: Move.Get })).toEqual({ code: 7 });
  expect(contents()).toEqual({ a: 'a!', d: 'new', g: 'g!' });
  await expect(ask({ operation: 12 })).rejects.toMatchObject({ code: 3 });
});

test('upkeep, and backups that stay in their folder', async () => {
  const { call, put, backups } = await startServer({}, directoryStore());
  put('k');
  expect((await call('Inspect')).records.slice(0, 2)).toEqual([
    { first: 'class', second: 'TreeDBM' },
    { first: 'num_records', second: '1' },
  ]);
  expect((await call('Inspect', { dbmIndex: -1 })).records).toContainEqual({
    first: 'num_dbms',
    second: '2',
  });
  expect(Number((await call('GetFileSize')).fileSize)).toBeGreaterThan(0);
  expect(await call('ShouldBeRebuilt')).toEqual({ code: 0 });
  expect(await call('Rebuild', param('num_buckets', '7'))).toEqual({ code: 0 });
  expect(await call('Rebuild', param('nonsense'))).toEqual({ code: 5 });
  expect(await call('Synchronize', param('reducer', 'last'))).toEqual({ code: 5 });
  expect(await call('Synchronize', param('make_backup', 'x'.repeat(201)))).toEqual({ code: 5 });
  for (const name of ['/../../x', '..', '/', 'again', 'again']) {
    put(name);
    expect(await call('Synchronize', param('make_backup', name))).toEqual({ code: 0 });
  }
  expect(readdirSync(join(backups, '..'))).toEqual(['backups']);
  expect(readdirSync(backups).sort()).toEqual([
    'backup...',
    'backup.....x',
    expect.stringMatching(/^backup\.\d{14}$/),
    'backup.again',
  ]);
  using copy = open(join(backups, 'backup...'));
  expect([...copy.table<Buffer>('a').keys()].map(text)).toEqual(['..', '/../../x', 'k']);
});
