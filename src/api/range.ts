import { ByteBuffer } from '../codec/byte-buffer';
import type { BoundSide, Key, KeyCodec } from '../codec/keys';
import { ALL_KEYS, type Bounds, successor } from '../table/scanner';
import { ANYTHING, BOOLEAN, checkOptions, wholeNumber } from './options';

/** A range of keys, in the table's order. All the conditions given must hold. */
export interface KeyRange<K = Key> {
  gt?: K;
  gte?: K;
  lt?: K;
  lte?: K;
  /** The start of a string or of bytes, or the leading elements of an array. */
  prefix?: K extends readonly unknown[] ? readonly Key[] : K extends string ? string : K;
}

/** A range of keys, with a direction and a part of it to take. */
export interface Range<K = Key> extends KeyRange<K> {
  reverse?: boolean;
  offset?: number;
  limit?: number;
}

/** @internal */
export interface RangePlan extends Bounds {
  readonly reverse: boolean;
  readonly offset: number;
  readonly limit: number;
}

const KEY_RULES = {
  gt: ANYTHING,
  gte: ANYTHING,
  lt: ANYTHING,
  lte: ANYTHING,
  prefix: ANYTHING,
};

/** @internal */
export const RANGE_RULES = {
  ...KEY_RULES,
  reverse: BOOLEAN,
  offset: wholeNumber(0),
  limit: wholeNumber(0),
};

const scratch = new ByteBuffer();

/** An edge lies just before the keys that rank equal to `key` ('low'), or just after them ('high'). */
function edge(keys: KeyCodec, key: unknown, side: BoundSide): Uint8Array {
  keys.encodeBound(key, scratch, side);
  return side === 'low' ? scratch.copy() : successor(scratch.copy());
}

function later(a: Uint8Array, b: Uint8Array): Uint8Array {
  return a.length > 0 && Buffer.compare(a, b) > 0 ? a : b;
}

function earlier(a: Uint8Array | undefined, b: Uint8Array | undefined): Uint8Array | undefined {
  return a === undefined || (b !== undefined && Buffer.compare(b, a) < 0) ? b : a;
}

/** @internal */
export function planRange<K>(keys: KeyCodec, range: Range<K> = {}): RangePlan {
  checkOptions('range', range, RANGE_RULES);
  const { gt, gte, lt, lte, prefix, reverse = false, offset = 0, limit = Number.POSITIVE_INFINITY } = range;
  let { low, high } = prefix === undefined ? ALL_KEYS : keys.prefixBounds(prefix);
  if (gte !== undefined) low = later(low, edge(keys, gte, 'low'));
  if (gt !== undefined) low = later(low, edge(keys, gt, 'high'));
  if (lt !== undefined) high = earlier(high, edge(keys, lt, 'low'));
  if (lte !== undefined) high = earlier(high, edge(keys, lte, 'high'));
  return { low, high, reverse, offset, limit };
}

/** @internal */
export function boundsOf<K>(keys: KeyCodec, range: KeyRange<K> | undefined): Bounds {
  checkOptions('range', range, KEY_RULES);
  return planRange(keys, range);
}

/** @internal */
export function overlap(a: Bounds, b: Bounds): Bounds {
  return { low: later(a.low, b.low), high: earlier(a.high, b.high) };
}
