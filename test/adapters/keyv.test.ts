import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite';
import Keyv, { type KeyvStoreAdapter } from 'keyv';
import * as vitest from 'vitest';
import { open } from '../../src';
import { KeyvTandem } from '../../src/adapters/keyv';
import { failure } from '../support/errors';
import { scratchDirectory } from '../support/scratch';
import { memoryStore } from '../support/stores';

const { afterAll, describe, expect, onTestFinished, test, vi } = vitest;

describe("Keyv's own suite", () => {
  const store = open(new SharedArrayBuffer(8 << 20));
  const adapter = (): KeyvStoreAdapter => new KeyvTandem(store);
  afterAll(() => store.close());
  keyvTestSuite(vitest, Keyv, adapter);
  keyvIteratorTests(vitest, Keyv, adapter);
});

test('a ttl reaches the table, so that the key goes without being read', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const store = memoryStore();
  const keyv = new Keyv(new KeyvTandem(store));
  await keyv.set('brief', 1, 500);
  await keyv.set('lasting', 2);
  await keyv.set('past', 3, -1);
  expect(store.table('keyv').ttl('keyv:brief')).toBe(500);
  vi.advanceTimersByTime(500);
  expect([...store.table('keyv').keys()]).toEqual(['keyv:lasting']);
});

test('iterates over and clears a namespace of many pages, and no other', async () => {
  const store = memoryStore();
  const [mine, other] = ['a', 'ab'].map((namespace) => new Keyv(new KeyvTandem(store), { namespace }));
  await other.set('kept', 1);
  for (let n = 0; n < 600; n++) await mine.set(`key ${n}`, n);
  const values = [];
  for await (const [, value] of mine.iterator?.(undefined) ?? []) values.push(value);
  expect(values.sort((a, b) => a - b)).toEqual(Array.from({ length: 600 }, (_, n) => n));
  await mine.clear();
  expect([...store.table('keyv').keys()]).toEqual(['ab:kept']);
});

test('keeps entries in a directory, within limits, and closes only a store that it opened', async () => {
  const directory = scratchDirectory();
  const first = new Keyv(new KeyvTandem(directory, { table: 'pages', maxEntries: 2 }));
  for (const key of ['a', 'b', 'c']) await first.set(key, key);
  await first.disconnect();
  const store = open(directory);
  const second = new Keyv(new KeyvTandem(store, { table: 'pages' }));
  expect(await second.get(['a', 'b', 'c'])).toEqual([undefined, 'b', 'c']);
  await second.disconnect();
  expect(store.stats().participants).toBe(1);
  store.close();
  await expect(first.store.get('a')).rejects.toEqual(failure('CLOSED'));
  expect(() => new KeyvTandem(directory, { tabel: 'x' } as never)).toThrow(
    failure('INVALID_ARGUMENT', /tabel/),
  );
});
