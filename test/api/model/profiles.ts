// The kinds of table that the model is run on. The order of keys is worked out here, apart from the codecs.

import fc from 'fast-check';
import type { Key, TableOptions } from '../../../src';

export interface Profile {
  name: string;
  options: TableOptions;
  key: fc.Arbitrary<Key>;
  prefix: fc.Arbitrary<Key>;
  value: fc.Arbitrary<unknown>;
  /** The keys and values of bulk writes. */
  nthKey(n: number): Key;
  nthValue(n: number): unknown;
  compare(a: Key, b: Key): number;
}

export const BULK_KEYS = 6000;

function typeRank(key: Key): number {
  if (Array.isArray(key)) return 4;
  return { boolean: 0, number: 1, bigint: 1, string: 2, object: 3 }[typeof key as string] as number;
}

function compareLists<T>(a: ArrayLike<T>, b: ArrayLike<T>, compare: (a: T, b: T) => number): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compare(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

export function compareKeys(a: Key, b: Key): number {
  if (typeRank(a) !== typeRank(b)) return typeRank(a) - typeRank(b);
  if (Array.isArray(a)) return compareLists(a, b as Key[], compareKeys);
  if (a instanceof Uint8Array) return Buffer.compare(a, b as Uint8Array);
  if (typeof a !== 'string') return a < b ? -1 : Number(a > b);
  const other = b as string;
  let i = 0;
  while (i < a.length && a.codePointAt(i) === other.codePointAt(i)) i++;
  return (a.codePointAt(i) ?? -1) - (other.codePointAt(i) ?? -1);
}

export function hasPrefix(key: Key, prefix: Key): boolean {
  if (typeRank(key) !== typeRank(prefix)) return false;
  return compareKeys((key as string).slice(0, (prefix as string).length), prefix) === 0;
}

const text = fc.string({ unit: fc.constantFrom('\0', '\x01', 'k', '1', 'é', '\uffff', '😀'), maxLength: 3 });
const bytes = fc.array(fc.constantFrom(0, 1, 2, 254, 255), { maxLength: 3 }).map((list) => Buffer.from(list));
const bulkIndex = fc.nat(BULK_KEYS);
const scalar = fc.oneof(
  fc.boolean(),
  fc.integer({ min: -3, max: 3 }),
  // No double equals these bigints, so no two keys rank equal.
  fc.constantFrom(0.5, -1.5, Infinity, -Infinity, 2 ** 53, 2n ** 63n - 1n, 1n - 2n ** 64n),
  text,
  bytes,
);
const tuple = fc.array(fc.oneof(scalar, fc.array(scalar, { maxLength: 1 })), { maxLength: 2 });
/** Sizes on both sides of the block classes, and of a chunk. */
const sizedText = fc
  .constantFrom(0, 1, 15, 16, 17, 200, 3000, 17_000, 40_000)
  .map((size) => 'v'.repeat(size));
const anyValue = fc.oneof(fc.integer(), sizedText, fc.constantFrom(null, false, { a: [1, 'b'] }));

const nthText = (n: number) => `k${n}`;
const nthLongText = (n: number) => `${'shared/'.repeat(n % 7 === 0 ? 80 : 3)}${n}`;
const nthBytes = (n: number) => Buffer.from([n % 256, n >> 8]);
const nthTuple = (n: number) => [n % 3, n];

export const PROFILES: Profile[] = [
  {
    name: 'ordered keys and MessagePack',
    options: {},
    key: fc.oneof(scalar, tuple, bulkIndex.map(nthTuple)),
    prefix: fc.oneof(text, bytes, tuple, fc.tuple(fc.nat(2))),
    value: anyValue,
    nthKey: nthTuple,
    nthValue: (n) => n,
    compare: compareKeys,
  },
  {
    name: 'long string keys and JSON',
    options: { keys: 'string', values: 'json' },
    key: fc.oneof(text, bulkIndex.map(nthLongText)),
    prefix: fc.oneof(text, fc.nat(60).map(nthLongText)),
    value: anyValue,
    nthKey: nthLongText,
    nthValue: (n) => [n],
    compare: compareKeys,
  },
  {
    name: 'binary keys and values',
    options: { keys: 'binary', values: 'binary' },
    key: fc.oneof(bytes, bulkIndex.map(nthBytes)),
    prefix: bytes,
    value: fc.oneof(
      bytes,
      fc.nat(300).map((size) => Buffer.alloc(size, size)),
    ),
    nthKey: nthBytes,
    nthValue: nthBytes,
    compare: compareKeys,
  },
  {
    name: 'descending keys and compressed strings',
    options: { keys: 'string', order: 'descending', values: 'string', compressAbove: 100 },
    key: fc.oneof(text, bulkIndex.map(nthText)),
    prefix: fc.oneof(text, fc.nat(60).map(nthText)),
    value: fc.oneof(text, sizedText),
    nthKey: nthText,
    nthValue: String,
    compare: (a, b) => compareKeys(b, a),
  },
  {
    name: 'a cache table that keeps everything',
    options: { keys: 'string', compressAbove: 100, ttl: 1e9, maxBytes: 2 ** 40 },
    key: fc.oneof(text, bulkIndex.map(nthText)),
    prefix: fc.oneof(text, fc.nat(60).map(nthText)),
    value: anyValue,
    nthKey: nthText,
    nthValue: (n) => n,
    compare: compareKeys,
  },
];
