import { invalidArgument } from '../api/options';
import { ByteBuffer } from '../codec/byte-buffer';
import { writeValueText } from '../codec/bytes-and-text';
import { ChunkUnits } from '../region/blocks';
import { Version } from '../table/versions';
import type { Transaction } from '../transaction/transaction';
import { writeNewHead } from './head';
import { codecOf, formatFor, numbered, Page, Row, Tail } from './records';
import type { StoredQueue } from './stored-queue';

/** A page of several messages fits in one chunk. */
const PAGE_WORDS = ChunkUnits.Body * 4 - Version.Value - Page.Messages;
const TEXT_FORMAT = formatFor('string');

const message = new ByteBuffer();
const page = new ByteBuffer();
const tail = new Row(Tail.Fields);

/** Encoded messages, one after another as in a page. */
export class Parcel {
  format = 0;
  count = 0;
  readonly buffer: ByteBuffer = new ByteBuffer();
  /** Words in use. */
  size = 0;

  reset(format: number): void {
    this.format = format;
    this.count = this.size = 0;
  }

  /** It may run the user's code, such as a getter. */
  add(value: unknown): void {
    if (value === undefined)
      throw invalidArgument('A message cannot be undefined, which stands for an empty queue. Push null.');
    if (typeof value === 'string' && this.format === TEXT_FORMAT) this.addText(value);
    else this.addEncoded(value);
    this.count++;
  }

  /** In place, which saves a copy. */
  private addText(text: string): void {
    const { buffer, size } = this;
    const end = writeValueText(text, buffer, (size + 1) * 4);
    buffer.finish(end);
    buffer.words[size] = end - (size + 1) * 4;
    this.size = (end + 3) >> 2;
  }

  private addEncoded(value: unknown): void {
    codecOf(this.format).encode(value, message);
    const { buffer, size } = this;
    const count = (message.length + 3) >> 2;
    buffer.reserve((size + 1 + count) * 4);
    buffer.words[size] = message.length;
    copyWords(message.words, 0, count, buffer.words, size + 1);
    this.size = size + 1 + count;
  }

  trim(): void {
    this.buffer.trim();
    message.trim();
    page.trim();
  }
}

function copyWords(source: Int32Array, start: number, count: number, target: Int32Array, at: number): void {
  if (count > 96) target.set(source.subarray(start, start + count), at);
  else for (let i = 0; i < count; i++) target[at + i] = source[start + i];
}

/** Returns false, having written nothing, if the parcel must be encoded again in the queue's format. */
export function pushParcel(transaction: Transaction, queue: StoredQueue, parcel: Parcel): boolean {
  transaction.assertWritable();
  const table = transaction.resolve(queue.table);
  if (parcel.count === 0) return true;
  const stored = transaction.read(table, queue.tailKey);
  const { fields } = tail;
  if (stored === 0) {
    fields.fill(0);
    fields[Tail.Format] = parcel.format;
  } else queue.adopt(tail.load(transaction.participant.memory, stored)[Tail.Format]);
  if (fields[Tail.Format] !== parcel.format) return false;

  const { words } = parcel.buffer;
  let number = fields[Tail.Pages];
  for (let start = 0; start < parcel.size; start = pageEnd(parcel, start)) fields[Tail.Pages]++;
  fields[Tail.Messages] += parcel.count;
  // The tail first: if another producer holds it, nothing else needs undoing.
  transaction.write(table, queue.tailKey, tail.value);
  if (stored === 0) writeNewHead(transaction, table, queue);
  for (let start = 0, end = 0; start < parcel.size; start = end) {
    end = pageEnd(parcel, start);
    const length = (Page.Messages + end - start) * 4;
    page.reserve(length);
    page.words[Page.Format] = parcel.format;
    copyWords(words, start, end - start, page.words, Page.Messages);
    page.finish(length);
    transaction.write(table, numbered(queue.pageKey, number++), page);
  }
  return true;
}

function pageEnd({ buffer, size }: Parcel, start: number): number {
  let end = start;
  while (end < size) {
    const next = end + 1 + ((buffer.words[end] + 3) >> 2);
    if (end > start && next - start > PAGE_WORDS) break;
    end = next;
  }
  return end;
}

/** Writes the tail as it is, which wakes those who wait for the queue. */
export function touchTail(transaction: Transaction, queue: StoredQueue): void {
  const table = transaction.resolve(queue.table);
  tail.load(transaction.participant.memory, transaction.read(table, queue.tailKey));
  transaction.write(table, queue.tailKey, tail.value);
}
