import type { KeyEncoding, KeyOrder } from '../codec/keys';
import { formatCode, type TableFormat } from '../codec/table-format';
import type { ValueEncoding } from '../codec/values';
import { TandemError } from '../errors';
import type { TableDefinition } from '../table/catalog';
import { ANYTHING, checkOptions, invalidArgument, oneOf, type Rule, show, wholeNumber } from './options';

/** Stored with the table: later openers may leave them out, and may not contradict them. */
export interface TableOptions {
  keys?: KeyEncoding;
  values?: ValueEncoding;
  order?: KeyOrder;
  /** Values of more than this many bytes are compressed. */
  compressAbove?: number;
  /** Milliseconds until a written key expires. With `Infinity`, only writes with a ttl of their own expire. */
  ttl?: number;
  /** Past this many keys, the least recently used are evicted. */
  maxEntries?: number;
  /** The same for the bytes of the encoded keys and values, with 16 more for each key. */
  maxBytes?: number;
  /** In a sharded store, places an array key by its first element. A plain store keeps it for `tandem reshard`. */
  shardBy?: 'first';
}

export interface WriteOptions {
  /** Milliseconds until the key expires, or `Infinity`. Only for a cache table, whose own ttl is the default. */
  ttl?: number;
}

/** The options that a table has, with the defaults filled in. */
export type StoredOptions = TableOptions & Required<Pick<TableOptions, 'keys' | 'values' | 'order'>>;

/** @internal */
export const MAX_NAME_BYTES = 255;

/** @internal */
export const TTL: Rule = {
  test: (value) => typeof value === 'number' && value > 0,
  expected: 'milliseconds above 0, or Infinity',
};
const WRITE_RULES = { ttl: TTL };
const LIMIT = wholeNumber(1, Number.MAX_SAFE_INTEGER);
// The codecs check the first four.
const RULES = {
  keys: ANYTHING,
  values: ANYTHING,
  order: ANYTHING,
  compressAbove: ANYTHING,
  ttl: TTL,
  maxEntries: LIMIT,
  maxBytes: LIMIT,
  shardBy: oneOf('first'),
};
const DEFAULTS: StoredOptions = { keys: 'ordered', values: 'msgpack', order: 'ascending' };

/** @internal Names that start with a NUL belong to the store's own tables. */
export function isInternalName(name: string): boolean {
  return name.startsWith('\0');
}

/** @internal */
export function checkName(
  what: string,
  name: unknown,
  limit: number = MAX_NAME_BYTES,
): asserts name is string {
  if (typeof name !== 'string' || name === '' || name.includes('\0') || !name.isWellFormed()) {
    throw invalidArgument(
      `The ${what} name is ${show(name)}. Use text that is not empty, well formed and without NUL.`,
    );
  }
  const bytes = Buffer.byteLength(name);
  if (bytes > limit) {
    throw invalidArgument(`The ${what} name has ${bytes} bytes, but the limit is ${limit}.`);
  }
}

/** @internal The ttl that the options of a write give, if any. */
export function ttlOf(options: WriteOptions | undefined): number | undefined {
  checkOptions('write', options, WRITE_RULES);
  return options?.ttl;
}

/** @internal */
export function checkTtl(ttl: unknown): void {
  if (!TTL.test(ttl)) throw invalidArgument(`The ttl is ${show(ttl)}. Use ${TTL.expected}.`);
}

/** @internal */
export function isCache({ ttl, maxEntries, maxBytes }: TableOptions): boolean {
  return ttl !== undefined || maxEntries !== undefined || maxBytes !== undefined;
}

/** @internal */
export function formatOf(options: StoredOptions): TableFormat {
  const { keys, values, order, compressAbove, maxBytes } = options;
  return { keys, values, order, compressAbove, cache: isCache(options), weighed: maxBytes !== undefined };
}

/** @internal */
export function definitionFor(options: TableOptions | undefined): TableDefinition {
  checkOptions('table', options, RULES);
  const given = Object.keys(RULES)
    .map((name) => [name, options?.[name as keyof TableOptions]])
    .filter(([, value]) => value !== undefined);
  const stored: StoredOptions = { ...DEFAULTS, ...Object.fromEntries(given) };
  return { format: formatCode(formatOf(stored)), options: JSON.stringify(stored) };
}

/** @internal Reads the stored options, and checks those that the caller gave against them. */
export function storedOptions(
  name: string,
  definition: TableDefinition,
  given: TableOptions = {},
): StoredOptions {
  const stored = JSON.parse(definition.options) as StoredOptions;
  // JSON has no Infinity.
  if (stored.ttl === null) stored.ttl = Number.POSITIVE_INFINITY;
  const unknown = Object.keys(stored).find((option) => !Object.hasOwn(RULES, option));
  if (unknown !== undefined) {
    throw new TandemError(
      'INCOMPATIBLE',
      `The table ${show(name)} has the option "${unknown}", which this release does not know. Upgrade tandem-kv.`,
    );
  }
  for (const option of Object.keys(given) as (keyof TableOptions)[]) {
    if (given[option] === undefined || given[option] === stored[option]) continue;
    throw invalidArgument(
      `The table ${show(name)} was created with ${option}: ${show(stored[option])}, not ${show(given[option])}. ` +
        'Leave the option out, or use another table.',
    );
  }
  return stored;
}
