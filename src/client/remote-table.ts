import { ANYTHING, BOOLEAN, checkOptions, invalidArgument, wholeNumber } from '../api/options';
import type { Range } from '../api/range';
import { ANY } from '../api/records/markers';
import { TandemError } from '../errors';
import type { Int64, Pair, Reply } from '../server/rpc/protocol';
import { type Connection, succeeded } from './connection';
import { decode, type Encoding, encode, int64 } from './encodings';
import { scan } from './scan';

export interface RemoteTableOptions<Keys extends Encoding = Encoding, Values extends Encoding = Encoding> {
  /** `'string'` is UTF-8. Default `'binary'`. */
  keys?: Keys;
  values?: Values;
}

/** One condition, and perhaps a limit. */
export type RemoteSearch<K> = (
  | { prefix: K }
  | { suffix: K }
  | { contains: K }
  | { nearest: K }
  | { matches: RegExp }
) & {
  limit?: number;
};

type Expected<V> = V | undefined | typeof ANY;

const BOUNDS = ['gt', 'gte', 'lt', 'lte', 'prefix'] as const;
const anyOf = (names: readonly string[]): Record<string, typeof ANYTHING> =>
  Object.fromEntries(names.map((name) => [name, ANYTHING]));
const RANGE_RULES = { ...anyOf(BOUNDS), reverse: BOOLEAN, offset: wholeNumber(0), limit: wholeNumber(0) };
const MODES = { prefix: 'begin', suffix: 'end', contains: 'contain', nearest: 'edit', matches: 'regex' };
const WAIT_RULES = {
  timeout: { test: (value: unknown) => typeof value === 'number' && value >= 0, expected: 'milliseconds' },
  signal: { test: (value: unknown) => value instanceof AbortSignal, expected: 'an AbortSignal' },
};

/** A served table. Its methods are those of a `Table`, and return promises. */
export class RemoteTable<K = Uint8Array, V = Uint8Array> implements AsyncIterable<[K, V]> {
  /** @internal */
  private readonly connection: Connection;
  private readonly dbmIndex: number;
  private readonly options: RemoteTableOptions;

  /** @internal */
  constructor(connection: Connection, dbmIndex: number, options: RemoteTableOptions) {
    this.connection = connection;
    this.dbmIndex = dbmIndex;
    this.options = { ...options };
  }

  async get(key: K): Promise<V | undefined> {
    const reply = await this.call('Get', { key: this.key(key) });
    return succeeded(reply) ? decode(reply.value, this.options.values) : undefined;
  }

  async has(key: K): Promise<boolean> {
    return succeeded(await this.call('Get', { key: this.key(key), omitValue: true }));
  }

  async set(key: K, value: V): Promise<void> {
    succeeded(await this.call('Set', { key: this.key(key), value: this.value(value), overwrite: true }));
  }

  async delete(key: K): Promise<boolean> {
    return succeeded(await this.call('Remove', { key: this.key(key) }));
  }

  async clear(): Promise<void> {
    succeeded(await this.call('Clear', {}));
  }

  /** With a range, it fetches the keys. */
  async count(range?: Range<K>): Promise<number> {
    if (range === undefined) {
      const reply = await this.call('Count', {});
      succeeded(reply);
      return Number((reply.count as Int64).toString());
    }
    let count = 0;
    for await (const _ of this.scan(range, true)) count++;
    return count;
  }

  /** Reads the live table, not a snapshot. */
  async *range(range?: Range<K>): AsyncIterableIterator<[K, V]> {
    const { keys, values } = this.options;
    for await (const { key, value } of this.scan(range, false))
      yield [decode(key, keys), decode(value, values)];
  }

  async *keys(range?: Range<K>): AsyncIterableIterator<K> {
    for await (const { key } of this.scan(range, true)) yield decode<K>(key, this.options.keys);
  }

  async *values(range?: Range<K>): AsyncIterableIterator<V> {
    for await (const { value } of this.scan(range, false)) yield decode<V>(value, this.options.values);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<[K, V]> {
    return this.range();
  }

  async first(range?: Omit<Range<K>, 'reverse' | 'offset' | 'limit'>): Promise<[K, V] | undefined> {
    for await (const entry of this.range({ ...range, limit: 1 })) return entry;
    return undefined;
  }

  last(range?: Omit<Range<K>, 'reverse' | 'offset' | 'limit'>): Promise<[K, V] | undefined> {
    return this.first({ ...range, reverse: true } as Range<K>);
  }

  async search(query: RemoteSearch<K>): Promise<K[]> {
    checkOptions('search', query, { ...anyOf(Object.keys(MODES)), limit: wholeNumber(0, 2 ** 31 - 1) });
    const { limit, ...conditions } = query;
    const [[name, sought] = [], ...others] = Object.entries(conditions);
    if (name === undefined || others.length > 0)
      throw invalidArgument(`Give search() exactly one of: ${Object.keys(MODES).join(', ')}.`);
    if (name === 'matches' && !(sought instanceof RegExp && /^i?$/.test(sought.flags)))
      throw invalidArgument('"matches" takes a RegExp, with no flag but i.');
    const pattern =
      sought instanceof RegExp ? Buffer.from(`(?${sought.flags})${sought.source}`) : this.key(sought as K);
    const mode = name === 'nearest' && this.options.keys !== 'string' ? 'editbin' : MODES[name as 'prefix'];
    if (limit === 0) return [];
    const reply = await this.call('Search', { mode, pattern, capacity: limit });
    succeeded(reply);
    return (reply.matched as Buffer[]).map((key) => decode(key, this.options.keys));
  }

  add(key: K, value: V): Promise<boolean> {
    return this.compareAndSet(key, undefined, value);
  }

  replace(key: K, value: V): Promise<boolean> {
    return this.compareAndSet(key, ANY, value);
  }

  async take(key: K): Promise<V | undefined> {
    const reply = await this.call('CompareExchange', {
      ...this.exchange(key, ANY, undefined),
      getActual: true,
    });
    return succeeded(reply) ? decode(reply.actual, this.options.values) : undefined;
  }

  async append(key: K, part: V, options?: { delimiter?: V }): Promise<void> {
    checkOptions('append', options, { delimiter: ANYTHING });
    const delim = options?.delimiter === undefined ? undefined : this.value(options.delimiter);
    succeeded(await this.call('Append', { key: this.key(key), value: this.value(part), delim }));
  }

  /** The counter is stored as 8 bytes, and wraps. The sum has the type of `by`. */
  increment(key: K, by?: number, options?: { initial?: number }): Promise<number>;
  increment(key: K, by: bigint, options?: { initial?: bigint }): Promise<bigint>;
  async increment(
    key: K,
    by: number | bigint = 1,
    options?: { initial?: number | bigint },
  ): Promise<number | bigint> {
    checkOptions('increment', options, { initial: ANYTHING });
    const request = { key: this.key(key), increment: int64(by), initial: int64(options?.initial ?? 0) };
    const reply = await this.call('Increment', request);
    succeeded(reply);
    const sum = BigInt((reply.current as Int64).toString());
    if (typeof by === 'bigint') return sum;
    if (Number.isSafeInteger(Number(sum))) return Number(sum);
    throw new TandemError(
      'LIMIT',
      `The counter is now ${sum}, which a number cannot hold. Increment by a bigint.`,
    );
  }

  async compareAndSet(key: K, expected: Expected<V>, value: V | undefined): Promise<boolean> {
    return succeeded(await this.call('CompareExchange', this.exchange(key, expected, value)));
  }

  /** Waits until the key holds `expected`. Resolves to false after the timeout. */
  async compareAndSetAsync(
    key: K,
    expected: Expected<V>,
    value: V | undefined,
    options: { timeout?: number; signal?: AbortSignal } = {},
  ): Promise<boolean> {
    checkOptions('wait', options, WAIT_RULES);
    const { timeout = Infinity, signal } = options;
    const request = {
      ...this.exchange(key, expected, value),
      dbmIndex: this.dbmIndex,
      retryWait: timeout / 1000,
    };
    return succeeded(await this.connection.call('CompareExchange', request, timeout, signal));
  }

  async compareAndSetMany(
    expected: Iterable<readonly [K, Expected<V>]>,
    desired: Iterable<readonly [K, V | undefined]>,
  ): Promise<boolean> {
    const request = {
      expected: Array.from(expected, ([key, value]) => ({ key: this.key(key), ...this.state(value) })),
      desired: Array.from(desired, ([key, value]) => ({
        key: this.key(key),
        existence: value !== undefined,
        value: value === undefined ? undefined : this.value(value),
      })),
    };
    return succeeded(await this.call('CompareExchangeMulti', request));
  }

  async rename(from: K, to: K, options: { overwrite?: boolean; copy?: boolean } = {}): Promise<boolean> {
    checkOptions('rename', options, { overwrite: BOOLEAN, copy: BOOLEAN });
    const { overwrite = true, copy: copying } = options;
    return succeeded(
      await this.call('Rekey', { oldKey: this.key(from), newKey: this.key(to), overwrite, copying }),
    );
  }

  async getMany(keys: Iterable<K>): Promise<(V | undefined)[]> {
    const asked = Array.from(keys, (key) => this.key(key));
    const reply = await this.call('GetMulti', { keys: asked });
    succeeded(reply);
    const found = new Map(
      (reply.records as Pair<Buffer>[]).map(({ first, second }) => [first.toString('latin1'), second]),
    );
    return asked
      .map((key) => found.get(key.toString('latin1')))
      .map((value) => value && decode<V>(value, this.options.values));
  }

  /** All or nothing. */
  async setMany(entries: Iterable<readonly [K, V]>): Promise<void> {
    const desired = Array.from(entries, ([key, value]) => ({
      key: this.key(key),
      existence: true,
      value: this.value(value),
    }));
    succeeded(await this.call('CompareExchangeMulti', { desired }));
  }

  /** All or nothing. */
  async deleteMany(keys: Iterable<K>): Promise<void> {
    await this.compareAndSetMany(
      [],
      Array.from(keys, (key) => [key, undefined] as const),
    );
  }

  /** @internal */
  private call(method: string, request: object): Promise<Reply> {
    return this.connection.call(method, { ...request, dbmIndex: this.dbmIndex });
  }

  private key(key: K): Buffer {
    return encode(key, this.options.keys);
  }

  private value(value: V): Buffer {
    return encode(value, this.options.values);
  }

  private state(value: Expected<V>): { existence: boolean; anyValue?: boolean; value?: Buffer } {
    if (value === undefined) return { existence: false };
    return value === ANY
      ? { existence: true, anyValue: true }
      : { existence: true, value: this.value(value as V) };
  }

  private exchange(key: K, expected: Expected<V>, value: V | undefined): object {
    const { existence, anyValue, value: expectedValue } = this.state(expected);
    return {
      key: this.key(key),
      expectedExistence: existence,
      expectAnyValue: anyValue,
      expectedValue,
      desiredExistence: value !== undefined,
      desiredValue: value === undefined ? undefined : this.value(value),
    };
  }

  private scan(range: Range<K> = {}, omitValue: boolean): ReturnType<typeof scan> {
    checkOptions('range', range, RANGE_RULES);
    const encoded = { ...range } as Range<Buffer>;
    for (const name of BOUNDS) if (range[name] !== undefined) encoded[name] = this.key(range[name] as K);
    return scan(this.connection, this.dbmIndex, encoded, omitValue);
  }
}
