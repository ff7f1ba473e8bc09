import { TandemError } from '../errors';
import { CacheValues } from './cache-values';
import { CompressedValues } from './compressed-values';
import { DescendingKeys } from './descending-keys';
import { JsonValues } from './json-values';
import { BinaryKeys, type KeyCodec, type KeyEncoding, type KeyOrder, StringKeys } from './keys';
import { MsgpackValues } from './msgpack-values';
import { OrderedKeys } from './ordered-keys';
import { invalid, kindOf } from './refusals';
import { CaseInsensitiveKeys, NumericTextKeys } from './text-orders';
import { BinaryValues, StringValues, type ValueCodec, type ValueEncoding } from './values';

export interface TableFormat {
  keys: KeyEncoding;
  order: KeyOrder;
  values: ValueEncoding;
  compressAbove: number | undefined;
  /** Each value starts with its expiry and its recency. */
  cache?: boolean;
  /** The engine keeps the total of the table's bytes. */
  weighed?: boolean;
}

// A name's position is its stored code: only ever append.
const KEY_ENCODINGS: readonly KeyEncoding[] = ['ordered', 'string', 'binary'];
const KEY_ORDERS: readonly KeyOrder[] = [
  'ascending',
  'descending',
  'case-insensitive',
  'decimal',
  'hexadecimal',
  'real',
];
const VALUE_ENCODINGS: readonly ValueEncoding[] = ['msgpack', 'json', 'string', 'binary'];

/** Where each 4-bit field of a format code starts. */
enum Field {
  Keys = 0,
  Order = 4,
  Values = 8,
  Flags = 12,
}

const COMPRESSED_FORMAT = 1 << Field.Flags;
const CACHE_FORMAT = 2 << Field.Flags;
export const WEIGHED_FORMAT: number = 4 << Field.Flags;
const UNKNOWN_FORMAT = 8 << Field.Flags;

/** A code does not hold the threshold, which decoding does not need. This one stands in for it. */
const ASSUMED_THRESHOLD = 1024;

const ASCENDING_KEYS: Record<KeyEncoding, KeyCodec> = {
  ordered: new OrderedKeys(),
  string: new StringKeys(),
  binary: new BinaryKeys(),
};

const PLAIN_VALUES: Record<ValueEncoding, ValueCodec> = {
  msgpack: new MsgpackValues(),
  json: new JsonValues(),
  string: new StringValues(),
  binary: new BinaryValues(),
};

function checkChoice(option: string, given: unknown, choices: readonly unknown[]): void {
  if (choices.includes(given)) return;
  const shown = typeof given === 'string' ? `'${given}'` : kindOf(given);
  throw invalid(`The table option "${option}" is ${shown}. Use one of '${choices.join("', '")}'.`);
}

function checkFormat({ keys, order, values, compressAbove }: TableFormat): void {
  checkChoice('keys', keys, KEY_ENCODINGS);
  checkChoice('order', order, KEY_ORDERS);
  checkChoice('values', values, VALUE_ENCODINGS);
  if (keys === 'binary' && order !== 'ascending' && order !== 'descending') {
    throw invalid(`The order '${order}' ranks text, but the keys are 'binary'. Use keys: 'string'.`);
  }
  if (compressAbove !== undefined && !(Number.isSafeInteger(compressAbove) && compressAbove >= 0)) {
    throw invalid(
      `The table option "compressAbove" is ${kindOf(compressAbove)}. Use a whole number of bytes, 0 or more.`,
    );
  }
}

export function keyCodec(format: TableFormat): KeyCodec {
  checkFormat(format);
  switch (format.order) {
    case 'ascending':
      return ASCENDING_KEYS[format.keys];
    case 'descending':
      return new DescendingKeys(ASCENDING_KEYS[format.keys]);
    case 'case-insensitive':
      return new CaseInsensitiveKeys();
    default:
      return new NumericTextKeys(format.order);
  }
}

export function valueCodec(format: TableFormat): ValueCodec {
  checkFormat(format);
  const plain = PLAIN_VALUES[format.values];
  const body = format.compressAbove === undefined ? plain : new CompressedValues(plain, format.compressAbove);
  return format.cache ? new CacheValues(body) : body;
}

/** Sixteen stored bits with all that decoding needs. */
export function formatCode(format: TableFormat): number {
  checkFormat(format);
  return (
    (KEY_ENCODINGS.indexOf(format.keys) << Field.Keys) |
    (KEY_ORDERS.indexOf(format.order) << Field.Order) |
    (VALUE_ENCODINGS.indexOf(format.values) << Field.Values) |
    (format.compressAbove === undefined ? 0 : COMPRESSED_FORMAT) |
    (format.cache ? CACHE_FORMAT : 0) |
    (format.weighed ? WEIGHED_FORMAT : 0)
  );
}

/** Ignores the high 16 bits. `compressAbove` tells only whether the table compresses. */
export function formatFromCode(code: number): TableFormat {
  const keys = KEY_ENCODINGS[(code >> Field.Keys) & 15];
  const order = KEY_ORDERS[(code >> Field.Order) & 15];
  const values = VALUE_ENCODINGS[(code >> Field.Values) & 15];
  if (!keys || !order || !values || code & UNKNOWN_FORMAT) {
    throw new TandemError(
      'INCOMPATIBLE',
      `A table has the format 0x${(code & 0xffff).toString(16)}, which this release does not know. Upgrade tandem-kv.`,
    );
  }
  const format: TableFormat = {
    keys,
    order,
    values,
    compressAbove: code & COMPRESSED_FORMAT ? ASSUMED_THRESHOLD : undefined,
  };
  if (code & CACHE_FORMAT) format.cache = true;
  if (code & WEIGHED_FORMAT) format.weighed = true;
  return format;
}
