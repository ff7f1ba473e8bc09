import { deepStrictEqual } from 'node:assert';
import { randomBytes } from 'node:crypto';
import { runInNewContext } from 'node:vm';
import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { unpack } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import { ByteBuffer } from '../../src/codec/byte-buffer';
import { MAX_ENCODED_VALUE_BYTES, MAX_VALUE_BYTES } from '../../src/codec/values';
import { decoded, encoded, refusal, roundTrip, SEEDED, valuesOf } from './round-trip';

const msgpack = valuesOf();
const json = valuesOf({ values: 'json' });
const comesBack = (codec) => (value) => deepStrictEqual(roundTrip(codec, value), value);

describe('msgpack', () => {
  test('gives back any supported value', () => {
    const anything = fc.anything({
      withBigInt: true,
      withMap: true,
      withSet: true,
      withTypedArray: true,
      stringUnit: 'binary',
      maxDepth: 3,
    });
    fc.assert(
      fc.property(anything, (value) => comesBack(msgpack)([value])),
      SEEDED,
    );
    fc.assert(fc.property(fc.date({ noInvalidDate: true }), comesBack(msgpack)), SEEDED);
    fc.assert(fc.property(fc.bigInt(), comesBack(msgpack)), SEEDED);
  });

  test('writes scalars as standard MessagePack at every change of width', () => {
    const edges = [0, 5, 7, 8, 15, 16, 31, 32, 53].flatMap((power) =>
      [-1, 0, 1].map((step) => 2 ** power + step),
    );
    const lengths = [0, 12, 13, 16, 31, 32, 33, 128, 255, 256, 32768, 65535, 65536, 65537];
    const sized = lengths.flatMap((n) => [
      'a'.repeat(n),
      'é'.repeat(n),
      Buffer.alloc(n, 7),
      new Uint8Array(n),
    ]);
    for (const value of [
      ...edges,
      ...edges.map((n) => -n),
      ...sized,
      0.1,
      NaN,
      Infinity,
      true,
      false,
      null,
    ]) {
      comesBack(msgpack)(value);
      deepStrictEqual(unpack(encoded(msgpack, value)), value);
    }
  });

  test('keeps awkward values, alone, nested and beside a Map', () => {
    const values = [
      -0,
      1n,
      -(2n ** 63n),
      2n ** 64n - 1n,
      2n ** 64n,
      -(2n ** 5000n),
      new Date(-1),
      new Date(8.64e15),
      new Date(2 ** 32 * 1000 - 1),
      '\ufeff',
      `\ufeff${'x'.repeat(300)}`,
      { [`\ufeff${'x'.repeat(300)}`]: 1 },
      JSON.parse('{"__proto__":{"a":1}}'),
      { constructor: 1, toJSON: 2, hasOwnProperty: 3 },
      { a: undefined },
      new Map<unknown, unknown>([
        [1, 'a'],
        ['1', [2]],
      ]),
      new Set([[1]]),
      Buffer.from('abc'),
      randomBytes(70000),
      new Float64Array([1, 2, 3]).subarray(1),
      new BigInt64Array(1),
      new ArrayBuffer(3),
      new DataView(new ArrayBuffer(2)),
    ];
    for (const value of values) [value, { value }, [value, new Map()]].forEach(comesBack(msgpack));
  });

  test('a value that was read stays as it is after later reads', () => {
    const first = roundTrip(msgpack, [Buffer.from('one'), new Uint8Array([1])]);
    roundTrip(msgpack, [Buffer.from('two'), new Uint8Array([2])]);
    deepStrictEqual(first, [Buffer.from('one'), new Uint8Array([1])]);
  });

  test('an object without a prototype comes back as a plain one', () => {
    deepStrictEqual(roundTrip(msgpack, Object.assign(Object.create(null), { a: 1 })), { a: 1 });
  });

  test('accepts values from another realm', () => {
    const source = '({ list: [new Date(5), new Map([[1, 2]]), new Uint16Array([3])] })';
    const list = [new Date(5), new Map([[1, 2]]), new Uint16Array([3])];
    deepStrictEqual(roundTrip(msgpack, runInNewContext(source)), { list });
    deepStrictEqual(roundTrip(msgpack, runInNewContext('({ a: [{ b: 1 }] })')), { a: [{ b: 1 }] });
  });
});

describe('json', () => {
  test('gives back any JSON value', () => {
    const plain = fc.jsonValue({ stringUnit: 'binary' }).map((value) => JSON.parse(JSON.stringify(value)));
    fc.assert(fc.property(plain, comesBack(json)), SEEDED);
  });

  test('refuses what JSON would change, and says where', () => {
    for (const value of [undefined, NaN, Infinity, -0, 1n, new Date(), new Map(), Buffer.alloc(1)]) {
      expect(refusal(() => encoded(json, { a: [value] }))).toMatch(/at \["a"\]\[0\] is .*'msgpack'/);
    }
  });
});

describe.each([
  ['msgpack', msgpack],
  ['json', json],
])('%s', (_name, codec) => {
  test('refuses what cannot come back', () => {
    class Point {}
    class List extends Array {}
    const values = [
      () => 1,
      Symbol(),
      { [Symbol()]: 1 },
      new Point(),
      new List(),
      /a/,
      new Error(),
      new Date(NaN),
      Promise.resolve(),
      { toJSON: () => 1 },
      Object.create({ inherited: 1 }),
      Object.create(Object.create(null)),
    ];
    for (const value of values) expect(refusal(() => encoded(codec, [value]))).toMatch(/cannot give back/);
    expect(refusal(() => encoded(codec, undefined))).toMatch(/undefined/);
    for (const text of ['\ud800', `${'a'.repeat(500)}\udfff`]) {
      for (const value of [text, [text], { [text]: 1 }]) {
        expect(refusal(() => encoded(codec, value))).toMatch(/surrogate/);
      }
    }
  });

  test('refuses cycles, depth past 256 and huge structures', () => {
    let nested: unknown = -1;
    for (let i = 0; i < 256; i++) nested = [nested];
    comesBack(codec)(nested);
    expect(refusal(() => encoded(codec, [nested]))).toMatch(/256 levels/);
    const cycle = { self: {} };
    cycle.self = cycle;
    expect(refusal(() => encoded(codec, cycle))).toMatch(/contains itself/);
    expect(refusal(() => encoded(codec, new Array(1e9)))).toMatch(/67108864/);
    expect(refusal(() => encoded(codec, Array(1e4).fill('x'.repeat(1e6))))).toMatch(/67108864/);
  });

  test('a getter may use the codec and the same buffer', () => {
    const out = new ByteBuffer();
    const value = {
      before: 'x',
      get during() {
        codec.encode({ other: ['y'.repeat(70000)] }, out);
        return codec.decode(out.bytes, 0, out.length).other.length;
      },
      after: 'z',
    };
    codec.encode(value, out);
    deepStrictEqual(decoded(codec, out.copy()), { before: 'x', during: 1, after: 'z' });
  });

  test('damaged bytes are reported as corrupt', () => {
    const cut = encoded(codec, { a: ['text', 2] }).subarray(0, -3);
    expect(refusal(() => decoded(codec, cut), 'CORRUPT')).toMatch(/cannot be decoded/);
  });
});

test('string and binary tables take only their own type, empty included', () => {
  const [string, binary] = [valuesOf({ values: 'string' }), valuesOf({ values: 'binary' })];
  ['', '\ufeffé\0'].forEach(comesBack(string));
  [Buffer.alloc(0), randomBytes(100)].forEach(comesBack(binary));
  expect(refusal(() => encoded(string, 1))).toMatch(/are strings/);
  expect(refusal(() => encoded(string, '\ud800'))).toMatch(/surrogate/);
  expect(refusal(() => encoded(binary, 'a'))).toMatch(/are byte arrays/);
});

test('64 MiB is accepted in every encoding, and one byte more is refused', () => {
  const out = new ByteBuffer(MAX_ENCODED_VALUE_BYTES);
  const bytes = Buffer.alloc(MAX_VALUE_BYTES + 1, '"');
  const text = bytes.toString('latin1');
  for (const [values, over] of Object.entries({
    msgpack: text,
    json: text,
    string: text,
    binary: bytes,
  }).concat([['msgpack', bytes]])) {
    const codec = valuesOf({ values });
    codec.encode(over.slice(1), out);
    expect(out.length).toBeLessThan(MAX_ENCODED_VALUE_BYTES);
    expect(codec.decode(out.bytes, 0, out.length)).toHaveLength(MAX_VALUE_BYTES);
    expect(refusal(() => codec.encode(over, out))).toMatch(/67108865 bytes.*67108864/);
  }
  expect(refusal(() => msgpack.encode('€'.repeat(22369622), out))).toMatch(/67108866 bytes/);
});

describe('compression', () => {
  const codec = valuesOf({ values: 'binary', compressAbove: 100 });

  test('is kept only above the threshold and when it is smaller', () => {
    expect(encoded(codec, Buffer.alloc(100))).toHaveLength(101);
    expect(encoded(codec, Buffer.alloc(101)).length).toBeLessThan(20);
    expect(encoded(codec, randomBytes(500))).toHaveLength(501);
    [Buffer.alloc(0), Buffer.alloc(5000), randomBytes(500)].forEach(comesBack(codec));
    comesBack(valuesOf({ compressAbove: 0 }))({ list: Array(100).fill('text') });
  });

  test('damaged or oversized content is reported as corrupt', () => {
    const oversized = deflateRawSync(Buffer.alloc(MAX_ENCODED_VALUE_BYTES + 1), { level: 1 });
    for (const stored of [[oversized, Buffer.of(1)], [Buffer.of(255, 255, 1)], [Buffer.of(2)], []]) {
      expect(refusal(() => decoded(codec, Buffer.concat(stored)), 'CORRUPT')).toMatch(/cannot be decoded/);
    }
  });
});
