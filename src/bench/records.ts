/** What a store holds before a workload starts. Accounts hold numbers, the other shapes text. */
export interface DataSet {
  shape: 'random' | 'sequential' | 'prefixed' | 'accounts';
  records: number;
  valueBytes: number;
}

export type Value = string | number;
export type Entry = [key: string, value: Value];

export const OPENING_BALANCE = 1000;
/** Records from this number on are never stored. */
export const FIRST_ABSENT_ID = 2 ** 31;

const KEY_BYTES = 16;
const SHARED_PREFIX_BYTES = 200;
const HEX_DIGITS = Buffer.from('0123456789abcdef');
const LOAD_BATCH = 1000;
const keyBytes = Buffer.alloc(SHARED_PREFIX_BYTES + KEY_BYTES, 'tenant/');

/** Spreads consecutive numbers evenly over 32 bits. */
export function scramble(number: number): number {
  let bits = Math.imul(number ^ (number >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

function writeHex(number: number, offset: number): void {
  for (let digit = 0; digit < 8; digit++) {
    keyBytes[offset + digit] = HEX_DIGITS[(number >>> (28 - 4 * digit)) & 15];
  }
}

/** Made from bytes, because a concatenated string would be flattened on the engine's time. */
export function keyOf(shape: DataSet['shape'], id: number): string {
  writeHex(shape === 'sequential' ? 0 : scramble(id), SHARED_PREFIX_BYTES);
  writeHex(id, SHARED_PREFIX_BYTES + 8);
  return keyBytes.toString('latin1', shape === 'prefixed' ? 0 : SHARED_PREFIX_BYTES);
}

/** Every value starts with its key's last character, so that each read can be checked cheaply. */
export function belongsTo(key: string, value: unknown): boolean {
  return typeof value === 'string' && value.charCodeAt(0) === key.charCodeAt(key.length - 1);
}

/** The values of one run. They carry its stamp, which tells a lost write from one that arrived. */
export class StampedValues {
  private readonly byFirstCharacter: string[] = new Array(128).fill('');

  constructor(stamp: number, bytes: number) {
    for (const digit of HEX_DIGITS) {
      const pattern = `${String.fromCharCode(digit)} run ${stamp};`;
      this.byFirstCharacter[digit] = Buffer.alloc(bytes, pattern).toString('latin1');
    }
  }

  for(key: string): string {
    return this.byFirstCharacter[key.charCodeAt(key.length - 1)];
  }
}

export function* batchesOf(data: DataSet): Generator<Entry[]> {
  const values = new StampedValues(0, data.valueBytes);
  for (let first = 0; first < data.records; first += LOAD_BATCH) {
    yield Array.from({ length: Math.min(LOAD_BATCH, data.records - first) }, (_, index) => {
      const key = keyOf(data.shape, first + index);
      return [key, data.shape === 'accounts' ? OPENING_BALANCE : values.for(key)];
    });
  }
}

/** Never so few records that a scan of 100 would run off the end. */
export function scaled(data: DataSet, scale: number): DataSet {
  const fewest = Math.min(data.records, 2000);
  return { ...data, records: Math.max(fewest, Math.round(data.records * scale)) };
}
