// A counter is a number or a bigint; in a table of strings, decimal text; in one of bytes, 8 of them, big-endian.

import { kindOf } from '../../codec/refusals';
import type { ValueEncoding } from '../../codec/values';
import { TandemError } from '../../errors';
import { ANYTHING, checkOptions, invalidArgument, show } from '../options';
import type { Table } from '../table';
import { KEEP_EXPIRY } from '../table-core';
import { TTL } from '../table-options';
import { inTransaction, put } from './atomic';

type Amount = number | bigint;

export interface IncrementOptions<N = number> {
  /** What an absent key counts as. Default 0. */
  initial?: N;
  /** For a key that is new. One that is there keeps its expiry. */
  ttl?: number;
}

const RULES = { initial: ANYTHING, ttl: TTL };
const WHOLE_TEXT = /^[+-]?\d{1,30}$/;
const REAL_TEXT = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

function checkAmount(what: string, amount: unknown): void {
  if (typeof amount !== 'bigint' && !Number.isFinite(amount))
    throw invalidArgument(`The ${what} is ${show(amount)}. Use a finite number or a bigint.`);
}

function counterIn(value: unknown, encoding: ValueEncoding): Amount {
  if (encoding === 'binary') {
    const bytes = value as Buffer;
    if (bytes.length === 8) return bytes.readBigInt64BE();
    throw invalidArgument(
      `The stored value has ${bytes.length} bytes, but a counter has 8. Set the key first.`,
    );
  }
  if (encoding === 'string' && WHOLE_TEXT.test(value as string)) return BigInt(value as string);
  if (encoding === 'string' && REAL_TEXT.test(value as string)) return Number(value);
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  throw invalidArgument(
    `The stored value is ${kindOf(value)}, which is no counter. Set the key to a number first.`,
  );
}

function storedForm(sum: Amount, encoding: ValueEncoding): unknown {
  if (encoding === 'string') return String(sum);
  if (encoding !== 'binary') return sum;
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(whole(sum));
  return bytes;
}

function whole(amount: Amount): bigint {
  if (typeof amount === 'bigint' || Number.isSafeInteger(amount)) return BigInt(amount);
  throw invalidArgument(
    `A 64-bit counter holds whole numbers, and ${amount} is not exactly one. Use a bigint.`,
  );
}

/** The sum has the type of `by`, and is refused where whole numbers would wrap or be rounded. */
function add(counter: Amount, by: Amount): Amount {
  if (typeof by === 'bigint') {
    const sum = whole(counter) + by;
    if (BigInt.asIntN(64, sum) === sum) return sum;
    throw new TandemError(
      'LIMIT',
      `${counter} + ${by} does not fit 64 signed bits. Use update() for larger sums.`,
    );
  }
  const start = Number(counter);
  const sum = start + by;
  const exact = Number.isSafeInteger(start);
  const rounded = exact
    ? Number.isSafeInteger(by) && !Number.isSafeInteger(sum)
    : typeof counter === 'bigint';
  if (Number.isFinite(sum) && !rounded) return sum;
  throw new TandemError('LIMIT', `A number cannot hold ${counter} + ${by} exactly. Increment by a bigint.`);
}

/** @internal */
export function increment<K, V>(
  table: Table<K, V>,
  key: K,
  by: Amount,
  options: IncrementOptions<Amount> = {},
): Amount {
  checkOptions('increment', options, RULES);
  const { initial = 0, ttl } = options;
  checkAmount('increment', by);
  checkAmount('initial value', initial);
  const encoding = table.options.values;
  return inTransaction(table, () => {
    const old = table.get(key);
    const found = old !== undefined;
    const sum = add(found ? counterIn(old, encoding) : initial, by);
    // A bigint stays one, whatever is added to it.
    const kept = typeof (found ? old : initial) === 'bigint' ? whole(sum) : sum;
    put(table, key, storedForm(kept, encoding), found ? KEEP_EXPIRY : ttl);
    return sum;
  });
}
