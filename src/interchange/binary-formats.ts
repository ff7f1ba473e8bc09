// Tkrzw's flat records and Kyoto Cabinet's snapshots.

import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../codec/refusals';
import { ByteWindow, lengthBytes, MAX_LENGTH_BYTES } from './byte-window';
import { badOffset, bytesOf, type Chunks, type Entries, type ParsedRecord, type Settings } from './records';

enum Flat {
  Data = 0xff,
  Metadata = 0xfe,
}

enum Snapshot {
  Record = 0x00,
  End = 0xff,
}

const SIGNATURE = Buffer.from('KCSS\n\0');
/** Covers all of a record but the bytes of its value. */
const LOOKAHEAD = MAX_KEY_BYTES + 2 * MAX_LENGTH_BYTES + 2;

function badTag(at: number, tag: number, due: string): Error {
  return badOffset(
    at,
    `found the byte 0x${tag.toString(16)} where ${due} is due. Check the file and its format.`,
  );
}

export async function* readFlat(chunks: Chunks): AsyncGenerator<ParsedRecord[]> {
  const input = new ByteWindow(chunks);
  const batch: ParsedRecord[] = [];
  try {
    for (;;) {
      if (input.available < LOOKAHEAD) {
        yield batch.splice(0);
        await input.fill(LOOKAHEAD);
        if (input.available === 0) return;
      }
      const at = input.offset;
      let tag = input.byte();
      let key: Buffer | undefined;
      if (tag === Flat.Data) {
        key = input.take(input.length('key', MAX_KEY_BYTES));
        tag = input.byte();
        if (tag !== Flat.Data) throw badTag(input.offset - 1, tag, 'a value');
      } else if (tag !== Flat.Metadata) throw badTag(at, tag, 'a Tkrzw flat record');
      const length = input.length(key === undefined ? 'metadata' : 'value', MAX_VALUE_BYTES);
      if (input.available < length) {
        yield batch.splice(0);
        await input.fill(length);
      }
      const value = input.take(length);
      if (key !== undefined) batch.push({ key, value, at });
    }
  } finally {
    await input.close();
  }
}

export function* writeFlat(entries: Entries): Generator<Uint8Array> {
  let endsEmpty = false;
  for (const entry of entries) {
    for (const item of entry) {
      const bytes = bytesOf(item, entry[0]);
      yield Buffer.from([Flat.Data, ...lengthBytes(bytes.length)]);
      yield bytes;
      endsEmpty = bytes.length === 0;
    }
  }
  // Tkrzw takes a file's last two bytes for its end, and would lose an empty last value.
  if (endsEmpty) yield Buffer.from([Flat.Metadata, 0]);
}

export async function* readSnapshot(chunks: Chunks, { note }: Settings): AsyncGenerator<ParsedRecord[]> {
  const input = new ByteWindow(chunks);
  const batch: ParsedRecord[] = [];
  try {
    await input.fill(SIGNATURE.length);
    if (input.available < SIGNATURE.length || !input.take(SIGNATURE.length).equals(SIGNATURE))
      throw badOffset(
        0,
        'this is not a Kyoto Cabinet snapshot, which starts with KCSS. Make one with "dump".',
      );
    for (;;) {
      if (input.available < LOOKAHEAD) {
        yield batch.splice(0);
        await input.fill(LOOKAHEAD);
      }
      const at = input.offset;
      const tag = input.byte();
      if (tag === Snapshot.End) break;
      if (tag !== Snapshot.Record) throw badTag(at, tag, 'a record or the end mark');
      const keyLength = input.length('key', MAX_KEY_BYTES);
      const length = input.length('value', MAX_VALUE_BYTES);
      const key = input.take(keyLength);
      if (input.available < length) {
        yield batch.splice(0);
        await input.fill(length);
      }
      batch.push({ key, value: input.take(length), at });
    }
    if (input.available > 0) note(`Ignored the bytes after the end mark, from offset ${input.offset}.`);
    yield batch;
  } finally {
    await input.close();
  }
}

export function* writeSnapshot(entries: Entries): Generator<Uint8Array> {
  yield SIGNATURE;
  for (const entry of entries) {
    const [key, value] = entry.map((item) => bytesOf(item, entry[0]));
    yield Buffer.from([Snapshot.Record, ...lengthBytes(key.length), ...lengthBytes(value.length)]);
    yield key;
    yield value;
  }
  yield Buffer.from([Snapshot.End]);
}
