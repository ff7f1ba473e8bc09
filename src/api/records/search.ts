import { types } from 'node:util';
import { isBytes } from '../../codec/bytes-and-text';
import type { Key } from '../../codec/keys';
import { checkOptions, type Rule } from '../options';
import { RANGE_RULES, type Range } from '../range';
import type { Table } from '../table';
import { nearest } from './nearest';

/** All the conditions given must hold. Those beyond a range's pass over keys that are neither text nor bytes. */
export interface Search<K = Key> extends Range<K> {
  suffix?: string | Uint8Array;
  contains?: string | Uint8Array;
  /** In a key of bytes, each byte is one character. */
  matches?: RegExp;
  /** Ranks the keys by edit distance: over code points from a string, over bytes from bytes. */
  nearest?: string | Uint8Array;
}

/** @internal */
export type Text = string | Uint8Array;

function isText(value: unknown): value is Text {
  return typeof value === 'string' || isBytes(value);
}

const TEXT: Rule = { test: isText, expected: 'a string or a byte array' };
const RULES = {
  ...RANGE_RULES,
  suffix: TEXT,
  contains: TEXT,
  matches: { test: types.isRegExp, expected: 'a RegExp' },
  nearest: TEXT,
};
const NUMERIC_ORDERS = ['decimal', 'hexadecimal', 'real'];

function byteString(text: Text): string {
  return Buffer.from(text).toString('latin1');
}

/** Where the key or the pattern is bytes, both are taken as bytes. */
function textTest(method: 'startsWith' | 'endsWith' | 'includes', pattern: Text): (key: Text) => boolean {
  const bytes = byteString(pattern);
  if (typeof pattern !== 'string') return (key) => byteString(key)[method](bytes);
  return (key) => (typeof key === 'string' ? key[method](pattern) : byteString(key)[method](bytes));
}

function* passing(keys: Iterable<unknown>, tests: ((key: Text) => boolean)[]): Iterable<Text> {
  for (const key of keys) if (isText(key) && tests.every((test) => test(key))) yield key;
}

/** @internal */
export function search<K, V>(table: Pick<Table<K, V>, 'options' | 'keys'>, query: Search<K> = {}): K[] {
  checkOptions('search', query, RULES);
  const { suffix, contains, matches, nearest: target, offset = 0, limit = Infinity, ...range } = query;
  const tests: ((key: Text) => boolean)[] = [];
  if (typeof range.prefix === 'string' && NUMERIC_ORDERS.includes(table.options.order)) {
    // These orders do not keep the keys of one prefix together.
    tests.push(textTest('startsWith', range.prefix));
    range.prefix = undefined;
  }
  if (suffix !== undefined) tests.push(textTest('endsWith', suffix));
  if (contains !== undefined) tests.push(textTest('includes', contains));
  // Unlike `test`, `search` ignores the position that a global expression remembers.
  if (matches !== undefined)
    tests.push((key) => (typeof key === 'string' ? key : byteString(key)).search(matches) >= 0);
  if (tests.length === 0 && target === undefined) return [...table.keys({ ...range, offset, limit })];

  const candidates = passing(table.keys(range), tests);
  if (limit === 0) return [];
  if (target !== undefined) return nearest(candidates, target, offset + limit).slice(offset) as K[];
  const found: Text[] = [];
  let passed = 0;
  for (const key of candidates) if (passed++ >= offset && found.push(key) === limit) break;
  return found as K[];
}
