import { TandemError } from '../errors';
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
  Compression = 12,
}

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
  if (format.compressAbove === undefined) return plain;
  return new CompressedValues(plain, format.compressAbove);
}

/** Sixteen stored bits with all that decoding needs. */
export function formatCode(format: TableFormat): number {
  checkFormat(format);
  return (
    (KEY_ENCODINGS.indexOf(format.keys) << Field.Keys) |
    (KEY_ORDERS.indexOf(format.order) << Field.Order) |
    (VALUE_ENCODINGS.indexOf(format.values) << Field.Values) |
    (Number(format.compressAbove !== undefined) << Field.Compression)
  );
}

/** Ignores the high 16 bits. `compressAbove` tells only whether the table compresses. */
export function formatFromCode(code: number): TableFormat {
  const keys = KEY_ENCODINGS[(code >> Field.Keys) & 15];
  const order = KEY_ORDERS[(code >> Field.Order) & 15];
  const values = VALUE_ENCODINGS[(code >> Field.Values) & 15];
  const compression = (code >> Field.Compression) & 15;
  if (!keys || !order || !values || compression > 1) {
    throw new TandemError(
      'INCOMPATIBLE',
      `A table has the format 0x${(code & 0xffff).toString(16)}, which this release does not know. Upgrade tandem-kv.`,
    );
  }
  return { keys, order, values, compressAbove: compression ? ASSUMED_THRESHOLD : undefined };
}
