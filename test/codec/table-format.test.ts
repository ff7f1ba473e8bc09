import { deepStrictEqual } from 'node:assert';
import { constants } from 'node:buffer';
import { expect, test } from 'vitest';
import { formatCode, formatFromCode } from '../../src/codec/table-format';
import { decoded, encoded, format, keysOf, refusal, valuesOf } from './round-trip';

function expectStored(codec, input, hex: string) {
  expect(encoded(codec, input).toString('hex')).toBe(hex.replaceAll(' ', ''));
  deepStrictEqual(decoded(codec, Buffer.from(hex.replaceAll(' ', ''), 'hex')), input);
}

test('stored keys never change', () => {
  expectStored(keysOf(), 'ab', '30 6162');
  expectStored(keysOf(), 2 ** 31 - 1, '24 fffffffe');
  expectStored(keysOf(), -1, '1f fd');
  expectStored(keysOf(), 1.5, '21 03 3ff8000000000000');
  expectStored(keysOf(), 2n ** 64n, '28 0009 020000000000000000 02');
  expectStored(keysOf(), [1, 'a\0', 2n, true, Buffer.of(1)], '50 2102 3061010100 2104 11 40010200 00 0102');
  expectStored(keysOf({ keys: 'string', order: 'descending' }), 'a\0', '9e ff00 ff01');
  expectStored(keysOf({ order: 'case-insensitive' }), 'Ab', '6162 00 4162');
  expectStored(keysOf({ order: 'decimal' }), '07', '210e 3037');
});

test('stored values never change', () => {
  expectStored(valuesOf(), 'a'.repeat(100), `d964 ${'61'.repeat(100)}`);
  expectStored(valuesOf(), { a: [1, undefined, 2n] }, '81 a161 93 01 d40000 d30000000000000002');
  expectStored(valuesOf(), new Date(1000), 'd6ff 00000001');
  expectStored(valuesOf(), [new Uint16Array([1])], '91 c70374 04 0100');
  expectStored(valuesOf(), new Map([[1, -0]]), 'c9 00000006 54 92 02 92 01 9104');
  expectStored(valuesOf({ values: 'json', compressAbove: 9 }), [1], '5b315d 00');
});

test('a format code keeps all that decoding needs', () => {
  expect(formatCode(format())).toBe(0);
  const other = format({ keys: 'string', order: 'real', values: 'binary', compressAbove: 0 });
  expect(formatCode(other)).toBe(0x1351);
  expect(formatFromCode(0x1351 | (0xffff << 16))).toEqual({ ...other, compressAbove: expect.any(Number) });
  expect(formatFromCode(0)).toEqual(format());
  for (const code of [0x3, 0x60, 0x400, 0x8000]) {
    expect(refusal(() => formatFromCode(code), 'INCOMPATIBLE')).toMatch(/Upgrade/);
  }
});

test('options that make no sense are refused by name', () => {
  expect(refusal(() => keysOf({ keys: 'utf8' }))).toMatch(/"keys" is 'utf8'.*'ordered'/);
  expect(refusal(() => keysOf({ keys: 'binary', order: 'decimal' }))).toMatch(/ranks text/);
  for (const compressAbove of [-1, 1.5, '9', null]) {
    expect(refusal(() => valuesOf({ compressAbove }))).toMatch(/"compressAbove"/);
  }
});

test('decodes at the far end of the largest region that this runtime allows', () => {
  // Untouched pages take no memory.
  const region = Buffer.from(new ArrayBuffer(Math.min(constants.MAX_LENGTH, 2 ** 32 + 4096)));
  const start = region.length - 1024;
  for (const codec of [
    keysOf(),
    keysOf({ order: 'descending' }),
    valuesOf(),
    valuesOf({ compressAbove: 0 }),
  ]) {
    for (const input of ['a', 'é'.repeat(50), 1.5, 2n ** 70n, Buffer.alloc(99, 1), ['x'.repeat(50), 1n]]) {
      const bytes = encoded(codec, input);
      region.subarray(start).set(bytes);
      deepStrictEqual(codec.decode(region, start, start + bytes.length), input);
    }
  }
});
