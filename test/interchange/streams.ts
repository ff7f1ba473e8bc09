import { Readable, Writable } from 'node:stream';
import { exportRecords, readRecords } from '../../src/interchange/index';

/** In pieces of `size` bytes, to split characters, line ends and records. */
export function streamOf(content, size = 65536) {
  const bytes = Buffer.from(content);
  const count = Math.ceil(bytes.length / size);
  return Readable.from(Array.from({ length: count }, (_, i) => bytes.subarray(i * size, (i + 1) * size)));
}

export async function parsed(content, options, size?) {
  const records = [];
  for await (const record of readRecords(streamOf(content, size), options)) records.push(record);
  return records;
}

export async function exported(table, options) {
  const chunks = [];
  const sink = new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) });
  await exportRecords(table, sink, options);
  return Buffer.concat(chunks);
}
