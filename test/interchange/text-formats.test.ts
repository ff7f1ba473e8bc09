import fc from 'fast-check';
import { expect, test } from 'vitest';
import { importRecords } from '../../src/interchange/index';
import { memoryStore } from '../support/stores';
import { exported, parsed, streamOf } from './streams';

const KEYS = [
  '',
  ' ',
  '007',
  7,
  7n,
  2 ** 60,
  1e21,
  -Infinity,
  true,
  Buffer.from([0, 255]),
  ['a', [1n]],
  '\ufeffa',
];
const VALUES = [
  ...[null, '', -0, NaN, -5, 2n ** 80n, 1e20, 1e300, new Date(-1), new Map([[1n, new Set([undefined])]])],
  ...[
    Buffer.from('a'),
    new Uint8Array([1]),
    new Float64Array([1.5]),
    new BigInt64Array([-1n]),
    new ArrayBuffer(2),
  ],
  ...[
    new DataView(new ArrayBuffer(3)),
    { $bigint: '1' },
    { $object: { $date: 1 } },
    JSON.parse('{"__proto__":1}'),
  ],
  ...[{ a: undefined }, 'x 12345678901234567890 "\r\n'],
];

test.each(['jsonl', 'csv', 'tsv'] as const)('%s keeps every type of key and value', async (format) => {
  const store = memoryStore();
  const [from, to] = [store.table('from'), store.table('to')];
  for (const key of KEYS) from.set(key, 'x');
  for (const [index, value] of VALUES.entries()) from.set(['value', index], value);
  await importRecords(store, to, streamOf(await exported(from, { format })), { format });
  expect([...to]).toStrictEqual([...from]);
});

test.each(['csv', 'tsv'] as const)('%s gives back any text', async (format) => {
  const text = fc.string({ unit: fc.constantFrom(...'\'"=+-@ \t\r\n,;|a0é\0\x1a\ufeff😀'), maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(text, text)), async (records) => {
      expect(await parsed(await exported(records, { format }), { format }, 7)).toEqual(records);
    }),
    { numRuns: 40 },
  );
});

test('a CSV export holds no formula', async () => {
  const records = [
    ['=1+1', '@SUM(A1)'],
    ["'-2", ' +3'],
    ["it's", '0012'],
  ];
  expect(String(await exported(records, { format: 'csv' }))).toBe(
    "key,value\n'=1+1,'@SUM(A1)\n''-2,' +3\nit's,0012\n",
  );
});

test('a key column spreads objects over columns, and they come back', async () => {
  const records = [
    ['01', { name: 'A', age: 4, '=x': 'y' }],
    ['02', { name: '', 'a:json': 'b' }],
  ];
  const options = { format: 'csv', keyColumn: 'id' } as const;
  const file = await exported(records, options);
  expect(String(file).split('\n')[0]).toBe("id,name,age:json,'=x:json,a:json:json");
  expect(await parsed(file, options)).toStrictEqual(records);
});

const CLEAN = 'key,value\n007,café €\n12345678901234567890,"a,b"\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each([
  ['a byte-order mark', `\ufeff${CLEAN}`],
  ['UTF-16', utf16(`\ufeff${CLEAN}`)],
  ['UTF-16, big-endian', utf16(`\ufeff${CLEAN}`).swap16()],
  ['UTF-16 without a mark', utf16(CLEAN)],
  ['Windows-1252', Buffer.from(CLEAN.replace('€', '\x80'), 'latin1'), { encoding: 'windows-1252' }],
  ['CRLF and Ctrl-Z', `${CLEAN.replaceAll('\n', '\r\n')}\x1a`],
  ['CR', CLEAN.replaceAll('\n', '\r')],
  ['semicolons', 'sep=;\nKey;Value\n007;café €\n12345678901234567890;a,b'],
  ['blank rows', CLEAN.replaceAll('\n', '\n\n,\n')],
  ['a title', `The "best, keys\n\n${CLEAN}`],
  ['empty columns', CLEAN.replaceAll('\n', ',,\n')],
  ['padding', 'key, value\n007, café €\n12345678901234567890, "a,b"\n'],
  ['no header', CLEAN.slice(10), { header: false }],
])('CSV with %s gives the clean records', async (_, content, options?) => {
  for (const size of [1, 65536]) {
    expect(await parsed(content, { format: 'csv', ...options }, size)).toEqual([
      ['007', 'café €'],
      ['12345678901234567890', 'a,b'],
    ]);
  }
});

test.each([
  ['csv', Buffer.from('key,value\na,b\nc,café x\n', 'latin1'), /^Line 3: .*windows-1252/],
  ['csv', 'Title\r\nkey,value\r\na,"b\r\nc"\r\nd,"e', /^Line 5: a quote is never closed/],
  ['csv', 'key,value\na,b\nc', /^Line 3: the row has 1 of 2/],
  ['csv', 'key,value\na,1,5\n', /^Line 2: cell 3/],
  ['csv', 'id,name\n1,a\n', /^Line 1: .*--key-column/],
  ['csv', 'key,value,value\n', /two columns are named/],
  ['csv', 'PK\x03\x04....', /workbook/],
  ['csv', utf16('\ufeffkey,value\na,b').subarray(0, -1), /^Line 2: .*cut off/],
  ['jsonl', '{"key":1,"value":1}\r\n\r\n{"key":2,"val', /^Line 3: .*cut off/],
  ['csv', '', /is empty/],
  ['jsonl', '[\n{}]', /JSON array/],
  ['jsonl', '{"key":1}', /^Line 1: .*missing/],
  ['jsonl', '{"key":1,"value":1,"ttl":2}', /"ttl" would be lost/],
  ['jsonl', '{"key":1,"value":1e999}', /too large/],
  ['jsonl', '{"key":{"$bytes":"!"},"value":1}', /\$bytes cannot hold/],
  ['jsonl', `{"key":1,"value":${'['.repeat(5000)}${']'.repeat(5000)}}`, /nested/],
])('bad %s is refused with its cause (%#)', async (format, content, message) => {
  await expect(parsed(content, { format })).rejects.toThrow(message);
});

test('records cross chunks, also past the part in which the header is looked for', async () => {
  const records = ['a', 'b', 'c', 'd'].map((key) => [key, 'éa'.repeat(50_000)]);
  for (const format of ['csv', 'jsonl', 'tkrzw-flat', 'kyoto-snapshot', 'tkrzw-tsv-escaped']) {
    const read = await parsed(await exported(records, { format }), { format });
    expect(read.map((record) => record.map(String))).toEqual(records);
  }
});

test('rows that may not be meant are stored, with a note', async () => {
  const store = memoryStore();
  const table = store.table('t');
  const file = 'Sales\nkey,value\na ,1\nb ,1\nkey,value\n1.2E+15,1\nTotal,3\n';
  const { notes } = await importRecords(store, table, streamOf(file), { format: 'csv' });
  expect(notes.join('\n')).toMatch(
    /^Skipped.*\nLine 3 has spaces.*\nLine 5 repeats.*\nLine 6 .*rounded.*\nLine 7 .*totals.*$/,
  );
  expect(table.count()).toBe(5);
});

test('a long integer in JSON keeps its digits', async () => {
  expect(await parsed('{"key": 9007199254740993, "value": [0.12345678901234566]}', {})).toEqual([
    [9007199254740993n, [0.12345678901234566]],
  ]);
});

test('a list of keys adds the missing ones and leaves values alone', async () => {
  const store = memoryStore();
  const table = store.table('t').set('a', 1);
  await importRecords(store, table, streamOf('\ufeffa\r\n\r\n007\r\n'), { format: 'keys' });
  expect([...table]).toEqual([
    ['007', ''],
    ['a', 1],
  ]);
  expect(String(await exported(table, { format: 'keys' }))).toBe('007\na\n');
  await expect(exported([['a\nb', 1]], { format: 'keys' })).rejects.toThrow(/not a line of text/);
});
