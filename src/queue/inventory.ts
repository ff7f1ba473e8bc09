// Operations on whole queues, within a transaction.

import { boundsOfPrefix } from '../codec/keys';
import { formatFromCode } from '../codec/table-format';
import type { ValueEncoding } from '../codec/values';
import type { TableName } from '../table/catalog';
import { keyLength, keyStart } from '../table/keys';
import { RangeReader } from '../transaction/range-reader';
import type { Transaction } from '../transaction/transaction';
import { readHead } from './head';
import { leaseKey, surveyLeases } from './leases';
import { fieldOf, Head, KeyKind, numbered, Tail } from './records';
import { findQueues, StoredQueue } from './stored-queue';

export interface QueueInfo {
  name: string;
  values: ValueEncoding;
  /** Messages that can be popped now. */
  count: number;
  /** Jobs that consumers hold. */
  leased: number;
}

const FOR_EVER = Number.POSITIVE_INFINITY;

/** @internal */
export function describeQueue(transaction: Transaction, queue: StoredQueue): QueueInfo | undefined {
  const { memory } = transaction.participant;
  const table = findQueues(transaction, queue.table);
  const head = table === 0 ? undefined : readHead(transaction, table, queue);
  if (head === undefined) return undefined;
  const tail = transaction.read(table, queue.tailKey);
  const hasLeases = head[Head.FirstDeadline] !== FOR_EVER;
  const leases = hasLeases ? surveyLeases(transaction, table, queue, Date.now(), FOR_EVER) : undefined;
  return {
    name: queue.name,
    values: formatFromCode(fieldOf(memory, tail, Tail.Format)).values,
    count: fieldOf(memory, tail, Tail.Messages) - head[Head.Messages] + (leases?.lapsed.length ?? 0),
    leased: leases?.held ?? 0,
  };
}

/** @internal */
export function describeQueues(transaction: Transaction, name: TableName): QueueInfo[] {
  const { memory } = transaction.participant;
  const table = findQueues(transaction, name);
  if (table === 0) return [];
  const heads = boundsOfPrefix(Buffer.of(KeyKind.Head));
  const reader = new RangeReader(transaction.engine, table, heads, false, transaction);
  const queues: QueueInfo[] = [];
  for (let key = reader.next(); key !== 0; key = reader.next()) {
    const text = memory.bytes.subarray(keyStart(key) + 1, keyStart(key) + keyLength(memory, key) - 1);
    queues.push(describeQueue(transaction, new StoredQueue(name, text.toString(), undefined)) as QueueInfo);
  }
  return queues;
}

/** @internal */
export function deleteQueue(transaction: Transaction, queue: StoredQueue): boolean {
  transaction.assertWritable();
  const table = findQueues(transaction, queue.table);
  const head = table === 0 ? undefined : readHead(transaction, table, queue);
  if (head === undefined) return false;
  const pages = fieldOf(transaction.participant.memory, transaction.read(table, queue.tailKey), Tail.Pages);
  const { lapsed } = surveyLeases(transaction, table, queue, FOR_EVER, FOR_EVER);
  transaction.write(table, queue.headKey, undefined);
  transaction.write(table, queue.tailKey, undefined);
  for (const { number } of lapsed) transaction.write(table, leaseKey(queue, number), undefined);
  for (let page = head[Head.Page]; page < pages; page++)
    transaction.write(table, numbered(queue.pageKey, page), undefined);
  return true;
}
