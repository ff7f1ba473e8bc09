import { invalidArgument, show } from '../api/options';
import type { ByteBuffer } from '../codec/byte-buffer';
import { formatFromCode } from '../codec/table-format';
import type { Ref } from '../region/memory';
import type { TableName } from '../table/catalog';
import { NO_OWNER } from '../table/versions';
import type { Transaction } from '../transaction/transaction';
import { formatFor, KeyKind, keyFor } from './records';

const DEFAULT_FORMAT = formatFor('msgpack');

/** One queue's keys, and what its user knows of it. */
export class StoredQueue {
  readonly table: TableName;
  readonly name: string;
  readonly headKey: ByteBuffer;
  readonly tailKey: ByteBuffer;
  readonly pageKey: ByteBuffer;
  /** Made on first use. */
  leaseKey: ByteBuffer | undefined = undefined;
  /** The format that messages are pushed in. */
  format: number;
  /** When to look again for leases whose holders have died. */
  nextProbe = 0;
  /** As the last attempt to take a message found it. */
  firstDeadline: number = Number.POSITIVE_INFINITY;
  private readonly insists: boolean;

  constructor(table: TableName, name: string, format: number | undefined) {
    this.table = table;
    this.name = name;
    this.headKey = keyFor(KeyKind.Head, name);
    this.tailKey = keyFor(KeyKind.Tail, name);
    this.pageKey = keyFor(KeyKind.Page, name);
    this.format = format ?? DEFAULT_FORMAT;
    this.insists = format !== undefined;
  }

  /** Takes up the format that is stored, unless the user asked for another. */
  adopt(format: number): void {
    if (format === this.format) return;
    if (this.insists) {
      throw invalidArgument(
        `The queue ${show(this.name)} holds values: '${formatFromCode(format).values}', not ` +
          `'${formatFromCode(this.format).values}'. Leave the option out, or use another queue.`,
      );
    }
    this.format = format;
  }
}

/** The root of the queues' table, or 0 in a store that never had a queue. */
export function findQueues(transaction: Transaction, table: TableName): Ref {
  transaction.assertOpen();
  return table.find(transaction.view, NO_OWNER) === 0 ? 0 : transaction.resolve(table);
}
