import { status as Grpc } from '@grpc/grpc-js';
import type { Store, Table } from '../../index';
import { CallError } from './replies';

export type Database = Table<Buffer, Buffer>;

/** What every request about one table has. */
export interface Addressed {
  dbmIndex: number;
}

/** The served tables, by `dbm_index`. */
export class Databases {
  readonly store: Store;
  readonly tables: readonly Database[];

  constructor(store: Store, names: readonly string[]) {
    this.store = store;
    this.tables = names.map((name) =>
      store.table<Buffer, Buffer>(name, { keys: 'binary', values: 'binary', order: 'ascending' }),
    );
  }

  of({ dbmIndex }: Addressed): Database {
    const table = this.tables[dbmIndex];
    if (table !== undefined) return table;
    throw new CallError(
      Grpc.INVALID_ARGUMENT,
      `dbm_index ${dbmIndex} is out of range. Use 0 to ${this.tables.length - 1}.`,
    );
  }

  /** One transaction. Neither a key that a local process holds nor a sync blocks the event loop. */
  write<Result>(work: () => Result): Promise<Result> {
    return this.store.transactionAsync(work) as Promise<Result>;
  }
}
