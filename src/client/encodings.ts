import { invalidArgument, show } from '../api/options';

export type Encoding = 'binary' | 'string';

/** @internal */
export function encode(item: unknown, encoding: Encoding | undefined): Buffer {
  if (encoding === 'string' && typeof item === 'string' && item.isWellFormed()) return Buffer.from(item);
  if (encoding !== 'string' && item instanceof Uint8Array) return Buffer.from(item);
  const wanted =
    encoding === 'string' ? 'a well-formed string' : "bytes, or give table() the encoding 'string'";
  throw invalidArgument(`A key or value is ${show(item)}. Use ${wanted}.`);
}

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function decode<Item>(bytes: unknown, encoding: Encoding | undefined): Item {
  try {
    return (encoding === 'string' ? utf8.decode(bytes as Buffer) : bytes) as Item;
  } catch {
    throw invalidArgument("A stored key or value is not UTF-8. Read it with the encoding 'binary'.");
  }
}

export function int64(amount: number | bigint): string {
  const isWhole = typeof amount === 'bigint' || Number.isSafeInteger(amount);
  if (isWhole && amount > -(2n ** 63n) && amount < 2n ** 63n) return String(amount);
  throw invalidArgument(`The amount is ${show(amount)}. Use a whole number that fits 64 signed bits.`);
}
