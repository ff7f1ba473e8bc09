import { appearAs } from '../api/appearance';
import type { Savepoint, Transaction } from '../api/manual-transaction';
import type { Table } from '../api/table';
import type { TableOptions } from '../api/table-options';
import type { Key } from '../codec/keys';
import { Router } from './router';
import type { ShardedStore } from './sharded-store';
import { ShardedTable } from './sharded-table';

/** A transaction on one shard, which the caller ends. Its tables refuse the keys of other shards. */
export class ShardedTransaction {
  private readonly store: ShardedStore;
  private readonly shard: number;
  private readonly inner: Transaction;

  /** @internal */
  constructor(store: ShardedStore, shard: number, inner: Transaction) {
    this.store = store;
    this.shard = shard;
    this.inner = inner;
  }

  table<K = Key, V = unknown>(name: string, options?: TableOptions): ShardedTable<K, V> {
    this.inner.joined();
    const parts: Table<K, V>[] = [...this.store.table<K, V>(name, options).router.parts];
    parts[this.shard] = this.inner.table(name, parts[0].options);
    return new ShardedTable(new Router(parts, this.shard));
  }

  savepoint(): Savepoint {
    return this.inner.savepoint();
  }

  rollbackTo(savepoint: Savepoint): void {
    this.inner.rollbackTo(savepoint);
  }

  commit(): void {
    this.inner.commit();
  }

  rollback(): void {
    this.inner.rollback();
  }

  [Symbol.dispose](): void {
    this.rollback();
  }
}

appearAs(ShardedTransaction, 'ShardedTransaction');
