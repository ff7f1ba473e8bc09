import type { Ref } from '../region/memory';
import type { Transaction } from '../transaction/transaction';
import { Head, Row } from './records';
import type { StoredQueue } from './stored-queue';

// One row serves the thread: no user code runs between reading a head and writing it.
const head = new Row(Head.Fields);

/** The fields of the queue's head, to be changed in place, or `undefined` if nothing was ever pushed. */
export function readHead(transaction: Transaction, table: Ref, queue: StoredQueue): Float64Array | undefined {
  const stored = transaction.read(table, queue.headKey);
  return stored === 0 ? undefined : head.load(transaction.participant.memory, stored);
}

/** It may use the reserve, since taking messages is how a full store gets room again. */
export function writeHead(transaction: Transaction, table: Ref, queue: StoredQueue): void {
  transaction.claims.usesReserve = true;
  try {
    transaction.write(table, queue.headKey, head.value);
  } finally {
    transaction.claims.usesReserve = false;
  }
}

export function writeNewHead(transaction: Transaction, table: Ref, queue: StoredQueue): void {
  head.fields.fill(0);
  head.fields[Head.FirstDeadline] = Number.POSITIVE_INFINITY;
  transaction.write(table, queue.headKey, head.value);
}
