import type { Ref } from '../region/memory';
import { Version, valueStart } from '../table/versions';
import type { Transaction } from '../transaction/transaction';
import { PATROL_INTERVAL } from '../waiting/listeners';
import { readHead, writeHead } from './head';
import { type Grant, grant, leaseKey, type Message, surveyLeases } from './leases';
import { codecOf, Head, numbered, Page } from './records';
import type { StoredQueue } from './stored-queue';

/** A class, so that no popped value can be taken for one. */
export class Leased {
  constructor(
    readonly value: unknown,
    readonly queue: StoredQueue,
    readonly grant: Grant,
  ) {}
}

const NONE: readonly Message[] = [];

/**
 * One look at the front of a queue. It reads and decodes first, and writes only in `finish`, so a message
 * that is refused stays where it is.
 */
class Taking {
  readonly values: unknown[] = [];
  /** The last message that was read. */
  last: Message | undefined = undefined;
  private readonly transaction: Transaction;
  private readonly table: Ref;
  private readonly queue: StoredQueue;
  private readonly head: Float64Array;
  private readonly firstPage: number;
  private lapsed: readonly Message[] = NONE;

  constructor(transaction: Transaction, table: Ref, queue: StoredQueue, head: Float64Array) {
    this.transaction = transaction;
    this.table = table;
    this.queue = queue;
    this.head = head;
    this.firstPage = head[Head.Page];
    queue.firstDeadline = head[Head.FirstDeadline];
  }

  /** Messages that are to be delivered again come first. */
  read(limit: number): void {
    if (this.head[Head.FirstDeadline] !== Number.POSITIVE_INFINITY) this.readLapsed(limit);
    while (this.values.length < limit && this.readPage(limit));
  }

  /** With a deadline, the one message that was read is leased until then. */
  finish(deadline: number): Grant | undefined {
    const { transaction, table, queue, head } = this;
    const leased = deadline === Number.POSITIVE_INFINITY ? undefined : this.last;
    if (leased !== undefined) head[Head.FirstDeadline] = Math.min(head[Head.FirstDeadline], deadline);
    const hasChanged = this.values.length > 0 || head[Head.FirstDeadline] !== queue.firstDeadline;
    queue.firstDeadline = head[Head.FirstDeadline];
    if (!hasChanged) return undefined;
    writeHead(transaction, table, queue);
    // Before the deletes: deleting a page of this same transaction overwrites it.
    const granted = leased && grant(transaction, queue, leased, deadline);
    if (granted === undefined)
      for (const { number } of this.lapsed) transaction.write(table, leaseKey(queue, number), undefined);
    for (let page = this.firstPage; page < head[Head.Page]; page++)
      transaction.write(table, numbered(queue.pageKey, page), undefined);
    return granted;
  }

  private readLapsed(limit: number): void {
    const { transaction, queue, head } = this;
    const now = Date.now();
    if (now < head[Head.FirstDeadline] && performance.now() < queue.nextProbe) return;
    const { lapsed, firstDeadline } = surveyLeases(transaction, this.table, queue, now, limit);
    // After a find, the next attempt looks again, since this one may yet be rolled back.
    queue.nextProbe = lapsed.length > 0 ? 0 : performance.now() + PATROL_INTERVAL / 2;
    head[Head.FirstDeadline] = firstDeadline;
    this.lapsed = lapsed;
    this.last = lapsed.at(-1);
    for (const { format, start, end } of lapsed) {
      queue.adopt(format);
      this.values.push(codecOf(format).decode(transaction.participant.memory.bytes, start, end));
    }
  }

  private readPage(limit: number): boolean {
    const { transaction, queue, head, values } = this;
    const { memory } = transaction.participant;
    const page = transaction.read(this.table, numbered(queue.pageKey, head[Head.Page]));
    if (page === 0) return false;
    const format = memory.get(page, Version.Value + Page.Format);
    queue.adopt(format);
    const codec = codecOf(format);
    const size = (memory.get(page, Version.Length) >> 2) - Page.Messages;
    const before = values.length;
    let offset = head[Head.Offset] | 0;
    let start = 0;
    let length = 0;
    while (offset < size && values.length < limit) {
      length = memory.get(page, Version.Value + Page.Messages + offset);
      start = valueStart(page) + (Page.Messages + offset + 1) * 4;
      values.push(codec.decode(memory.bytes, start, start + length));
      offset += 1 + ((length + 3) >> 2);
    }
    head[Head.Messages] += values.length - before;
    head[Head.Offset] = offset < size ? offset : 0;
    if (offset >= size) head[Head.Page]++;
    this.last = { number: head[Head.Messages] - 1, format, start, end: start + length, attempts: 0 };
    return true;
  }
}

function startTaking(transaction: Transaction, queue: StoredQueue, limit: number): Taking | undefined {
  transaction.assertWritable();
  const table = transaction.resolve(queue.table);
  const head = readHead(transaction, table, queue);
  queue.firstDeadline = Number.POSITIVE_INFINITY;
  const taking = head && new Taking(transaction, table, queue, head);
  taking?.read(limit);
  return taking;
}

export function takeMessages(transaction: Transaction, queue: StoredQueue, limit: number): unknown[] {
  const taking = startTaking(transaction, queue, limit);
  taking?.finish(Number.POSITIVE_INFINITY);
  return taking?.values ?? [];
}

export function leaseMessage(
  transaction: Transaction,
  queue: StoredQueue,
  duration: number,
): Leased | undefined {
  const taking = startTaking(transaction, queue, 1);
  const granted = taking?.finish(Date.now() + duration);
  return granted && new Leased(taking?.values[0], queue, granted);
}

/** A cheap look that writes nothing: `undefined` if there is surely no message. */
export function mayHaveMessages(transaction: Transaction, queue: StoredQueue): true | undefined {
  const table = transaction.resolve(queue.table);
  const head = readHead(transaction, table, queue);
  queue.firstDeadline = head?.[Head.FirstDeadline] ?? Number.POSITIVE_INFINITY;
  if (head === undefined) return undefined;
  const hasPage = transaction.read(table, numbered(queue.pageKey, head[Head.Page])) !== 0;
  return hasPage || queue.firstDeadline < Number.POSITIVE_INFINITY || undefined;
}
