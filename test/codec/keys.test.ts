import { deepStrictEqual } from 'node:assert';
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ByteBuffer } from '../../src/codec/byte-buffer';
import { MAX_ENCODED_KEY_BYTES } from '../../src/codec/keys';
import { bound, encoded, keysOf, refusal, roundTrip, SEEDED } from './round-trip';

const text = fc.oneof(
  fc.string({ unit: fc.constantFrom('\0', '\x01', '\x02', 'a', '\ufeff', '\uffff', '😀'), maxLength: 3 }),
  fc.string({ unit: 'binary', maxLength: 40 }),
  fc.string({ maxLength: 40, size: 'max' }),
);
const bytes = fc.array(fc.constantFrom(0, 1, 2, 254, 255), { maxLength: 3 }).map((b) => Buffer.from(b));
const nearPower = fc
  .tuple(fc.integer({ min: 0, max: 70 }), fc.bigInt(-1n, 1n), fc.constantFrom(1n, -1n))
  .map(([power, step, sign]) => sign * (2n ** BigInt(power) + step));
const numeric = fc.oneof(
  fc.constantFrom(0, 0n, 1, 1n, 0.5, -0.5, Infinity, -Infinity),
  fc.double({ noNaN: true }).map((n) => n + 0),
  fc.bigInt(-(2n ** 1100n), 2n ** 1100n),
  nearPower,
  nearPower.map(Number),
  nearPower.map((n) => Number(n) + 0.5),
);
const scalar = fc.oneof(fc.boolean(), numeric, text, bytes);
const array = fc.array(fc.oneof(scalar, fc.array(scalar, { maxLength: 2 })), { maxLength: 3 });
const arbitraries = { ordered: fc.oneof(scalar, array), string: text, binary: bytes };

const kind = (key) =>
  Array.isArray(key) ? 4 : { boolean: 0, number: 1, bigint: 1, string: 2, object: 3 }[typeof key];

function compareRanks(a, b): number {
  if (kind(a) !== kind(b)) return Math.sign(kind(a) - kind(b));
  if (kind(a) < 2) return a < b ? -1 : a > b ? 1 : 0;
  if (kind(a) < 4) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  for (let i = 0; i < Math.min(a.length, b.length); i++) {
    if (compareRanks(a[i], b[i])) return compareRanks(a[i], b[i]);
  }
  return Math.sign(a.length - b.length);
}

function hasPrefix(key, prefix): boolean {
  return kind(key) === kind(prefix) && compareRanks(key.slice(0, prefix.length), prefix) === 0;
}

function inPrefix(codec, key, prefix): boolean {
  const { low, high } = codec.prefixBounds(prefix);
  const stored = encoded(codec, key);
  return stored.compare(low) >= 0 && (!high || stored.compare(high) < 0);
}

const sorted = (codec, keys) => keys.toSorted((a, b) => encoded(codec, a).compare(encoded(codec, b)));

for (const [keys, key] of Object.entries(arbitraries)) {
  describe.each(['ascending', 'descending'])(`${keys} keys, %s`, (order) => {
    const codec = keysOf({ keys, order });
    const some = fc.array(key, { minLength: 6, maxLength: 6 });

    test('come back unchanged', () => {
      fc.assert(
        fc.property(key, (k) => deepStrictEqual(roundTrip(codec, k), k)),
        SEEDED,
      );
    });

    test('sort as the model does, and bounds enclose exactly the keys of equal rank', () => {
      const check = (list) => {
        const stored = list.map((k) => encoded(codec, k));
        for (const b of list) {
          const [own, low, high] = [encoded(codec, b), bound(codec, b, 'low'), bound(codec, b, 'high')];
          list.forEach((a, i) => {
            const expected = order === 'ascending' ? compareRanks(a, b) : compareRanks(b, a);
            if (expected) deepStrictEqual(stored[i].compare(own), expected);
            deepStrictEqual(
              [stored[i].compare(low) < 0, stored[i].compare(high) > 0],
              [expected < 0, expected > 0],
            );
          });
        }
      };
      fc.assert(fc.property(some, check), SEEDED);
    });

    test('prefix bounds hold exactly the keys with the prefix', () => {
      const check = (list, length) => {
        for (const whole of list.filter((k) => kind(k) >= 2)) {
          const prefix = kind(whole) === 2 ? [...whole].slice(0, length).join('') : whole.slice(0, length);
          for (const k of list) deepStrictEqual(inPrefix(codec, k, prefix), hasPrefix(k, prefix));
        }
      };
      fc.assert(fc.property(some, fc.nat(3), check), SEEDED);
    });
  });
}

describe('the limit', () => {
  const orders = ['ascending', 'descending', 'case-insensitive', 'decimal', 'hexadecimal', 'real'];

  test.each(orders)('is 4096 bytes of any text in %s order', (order) => {
    for (const keys of ['ordered', 'string']) {
      const codec = keysOf({ keys, order });
      for (const unit of ['\0', '\x01', '9', 'f', 'Ⱥ', '😀']) {
        const key = unit.repeat(4096 / Buffer.byteLength(unit));
        expect(roundTrip(codec, key)).toBe(key);
        expect(encoded(codec, key).length).toBeLessThanOrEqual(MAX_ENCODED_KEY_BYTES);
        expect(refusal(() => encoded(codec, `${key}x`))).toMatch(/4097 bytes.*4096/);
      }
      for (const key of ['\ud800', `${'a'.repeat(99)}\udc00`]) {
        expect(refusal(() => encoded(codec, key))).toMatch(/surrogate/);
      }
    }
  });

  test.each(orders.slice(0, 2))('holds for bytes and arrays in %s order', (order) => {
    for (const keys of ['ordered', 'binary']) {
      const codec = keysOf({ keys, order });
      deepStrictEqual(roundTrip(codec, Buffer.alloc(4096)), Buffer.alloc(4096));
      expect(refusal(() => encoded(codec, Buffer.alloc(4097)))).toMatch(/4097 bytes.*4096/);
    }
    const codec = keysOf({ order });
    for (const key of [['\0'.repeat(4092)], Array(2047).fill(0n), Array(2047).fill([])]) {
      deepStrictEqual(roundTrip(codec, key), key);
      expect(encoded(codec, key).length).toBeLessThanOrEqual(MAX_ENCODED_KEY_BYTES);
      expect(refusal(() => encoded(codec, [...key, true]))).toMatch(/4097 bytes.*4096/);
    }
    expect(roundTrip(codec, 1n - 2n ** 32768n)).toBe(1n - 2n ** 32768n);
    expect(refusal(() => encoded(codec, 2n ** 32768n))).toMatch(/4097 bytes.*4096/);
    expect(refusal(() => encoded(codec, new Array(1e9)))).toMatch(/4096/);
  });
});

describe('ordered keys', () => {
  const codec = keysOf();

  test('a number and the equal bigint are neighbours, also inside arrays', () => {
    const keys = [1, 1n, 1.5, [1], [1n], [1, 'a'], [1n, 'a'], [1, 'b'], [2]];
    deepStrictEqual(sorted(codec, keys.toReversed()), keys);
  });

  test('-0 is the key 0, as in a Map', () => {
    deepStrictEqual(roundTrip(codec, [-0]), [0]);
    deepStrictEqual(encoded(codec, -0), encoded(codec, 0));
  });

  test('other types are refused, alone or in an array', () => {
    for (const key of [NaN, null, undefined, {}, new Date(), Symbol(), () => 1, new Int8Array(1)]) {
      expect(refusal(() => encoded(codec, key))).toMatch(/keys of this table are/);
      expect(refusal(() => encoded(codec, [key]))).toMatch(/keys of this table are/);
    }
    const cycle = [];
    cycle.push(cycle);
    expect(refusal(() => encoded(codec, cycle))).toMatch(/contains itself/);
    expect(refusal(() => codec.prefixBounds(1))).toMatch(/prefix is a string/);
    expect(refusal(() => encoded(keysOf({ keys: 'string' }), 1))).toMatch(/are strings/);
    expect(refusal(() => encoded(keysOf({ keys: 'binary' }), 'a'))).toMatch(/are byte arrays/);
  });

  test.each(['ascending', 'descending'])('a getter may encode into the same buffer, %s', (order) => {
    const codec = keysOf({ order });
    const out = new ByteBuffer();
    const get = () => {
      codec.encode(['something', 'else'], out);
      return 2n;
    };
    codec.encode(Object.defineProperty(['a', 0], 1, { get }), out);
    deepStrictEqual(out.copy(), encoded(codec, ['a', 2n]));
  });
});

describe('text orders', () => {
  // Each inner list ranks equal, and is in the order of its bytes.
  const ranks = {
    'case-insensitive': [
      [''],
      ['A', 'a'],
      ['a\0'],
      ['AB', 'Ab', 'ab'],
      ['b'],
      ['É', 'é'],
      ['Σ', 'ς', 'σ'],
      ['😀'],
    ],
    decimal: [
      ['-10'],
      ['-9'],
      ['', '-0', '0', 'x'],
      [' 1', '+1', '01', '1', '1.9'],
      ['9'],
      ['10'],
      ['18446744073709551616'],
      ['18446744073709551617'],
    ],
    hexadecimal: [['-f'], ['', '0x', 'g'], ['9'], ['0xA', 'A', 'a'], ['10'], ['ffffffffffffffffff']],
    real: [
      ['-inf'],
      ['-1e3'],
      ['-.5'],
      ['', '-0', 'nan'],
      ['.25', '0.250', '25e-2'],
      ['2', '2.', '2e'],
      ['10'],
      ['1e999', 'Infinity'],
    ],
  };

  test.each(Object.entries(ranks))('%s order ranks keys and keeps them apart', (order, groups) => {
    const codec = keysOf({ order });
    const all = groups.flat();
    expect(sorted(codec, all.toReversed())).toEqual(all);
    for (const group of groups) {
      for (const key of group) {
        const [low, high] = [bound(codec, key, 'low'), bound(codec, key, 'high')];
        const within = (k) => encoded(codec, k).compare(low) >= 0 && encoded(codec, k).compare(high) <= 0;
        expect(all.filter(within)).toEqual(group);
      }
    }
    fc.assert(
      fc.property(fc.oneof(text, numeric.map(String)), (k) => roundTrip(codec, k) === k),
      SEEDED,
    );
    expect(refusal(() => encoded(codec, 1))).toMatch(/are strings/);
  });

  test('a prefix ignores case in case-insensitive order, and is refused in numeric orders', () => {
    const codec = keysOf({ order: 'case-insensitive' });
    const keys = ['ΟΔΟΣΑ', 'οδος', 'οδο', 'οδοτ', 'οδοσ\uffff'];
    expect(keys.filter((key) => inPrefix(codec, key, 'ΟΔΟΣ'))).toEqual(['ΟΔΟΣΑ', 'οδος', 'οδοσ\uffff']);
    expect(refusal(() => keysOf({ order: 'decimal' }).prefixBounds('1'))).toMatch(/gte and lt/);
  });

  test('this runtime folds case as the stored format requires', () => {
    const codec = keysOf({ order: 'case-insensitive' });
    const hash = createHash('sha256');
    for (let start = 0; start < 0x20000; start += 512) {
      const letters = String.fromCodePoint(...Array.from({ length: 512 }, (_, i) => start + i));
      hash.update(encoded(codec, letters.toWellFormed()));
    }
    expect(hash.digest('hex').slice(0, 16)).toMatchInlineSnapshot(`"eda1b96e463758be"`);
  });
});
