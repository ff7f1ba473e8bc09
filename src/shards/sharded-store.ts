import { appearAs } from '../api/appearance';
import { show } from '../api/options';
import type { Stats } from '../api/stats';
import type { Store } from '../api/store';
import type { TableOptions } from '../api/table-options';
import type { TransactionOptions } from '../api/transactions';
import type { BackupOptions } from '../api/upkeep';
import type { Key } from '../codec/keys';
import { TandemError } from '../errors';
import type { CheckResult, Problem } from '../recovery/check/problems';
import { allEnded, closeAll, sum } from './all-shards';
import { backUpShards } from './backup';
import { dropParts, openParts } from './catalog';
import type { Home } from './home';
import { shardKeyOf, shardOf } from './placement';
import { assertOutside, assertWithin, currentShard, Router } from './router';
import { ShardedTable } from './sharded-table';
import { ShardedTransaction } from './sharded-transaction';

/** Sums over all shards, and the figures of each. */
export interface ShardedStats extends Pick<Stats, 'usedBytes' | 'regionBytes' | 'maxBytes' | 'commits'> {
  shards: Stats[];
}

/** Several stores as one. Each has its own commit order, so a transaction stays within one. */
export class ShardedStore {
  /** How many there are. */
  readonly shards: number;
  /** @internal */
  readonly stores: readonly Store[];
  /** @internal */
  readonly home: Home;

  /** @internal */
  constructor(home: Home, stores: readonly Store[]) {
    this.shards = stores.length;
    this.stores = stores;
    this.home = home;
  }

  /** The number of the shard that a shard key names, from 0. */
  shardOf(shardKey: Key): number {
    if (typeof shardKey !== 'function') return shardOf(shardKey, this.shards);
    throw new TandemError(
      'INVALID_ARGUMENT',
      'A transaction of a sharded store names its shard by a key, as in transaction(key, fn).',
    );
  }

  /** The table of that name, which is created on every shard if need be. */
  table<K = Key, V = unknown>(name: string, options?: TableOptions): ShardedTable<K, V> {
    return new ShardedTable(new Router(openParts<K, V>(this.home, this.stores, name, options)));
  }

  tables(): string[] {
    return this.stores[0].tables();
  }

  /** Returns whether the table was there. */
  dropTable(name: string): boolean {
    // Even with one shard it would not be rolled back with the transaction.
    if (currentShard(this.stores) >= 0)
      throw new TandemError(
        'INVALID_ARGUMENT',
        'dropTable() cannot be part of a transaction, which cannot span shards. Call it outside.',
      );
    return dropParts(this.home, this.stores, name);
  }

  /** As `Store.transaction`, on the shard of `shardKey`. Touching another shard in it is an error. */
  transaction<Result>(shardKey: Key, work: () => Result, options?: TransactionOptions): Result {
    return this.enter(shardKey).transaction(work, options);
  }

  async transactionAsync<Result>(
    shardKey: Key,
    work: () => Result,
    options?: TransactionOptions,
  ): Promise<Awaited<Result>> {
    return await this.enter(shardKey).transactionAsync(work, options);
  }

  begin(shardKey: Key, options?: TransactionOptions): ShardedTransaction {
    const shard = this.shardOf(shardKey);
    return new ShardedTransaction(this, shard, this.stores[shard].begin(options));
  }

  async flush(): Promise<void> {
    await allEnded(this.stores.map((store) => store.flush()));
  }

  async checkpoint(): Promise<void> {
    for (const store of this.stores) await store.checkpoint();
  }

  async compact(): Promise<void> {
    for (const store of this.stores) await store.compact();
  }

  /** Writes a copy, which opens as a sharded store. `versions` has the last commit of each shard. */
  async backup(destination: string, options?: BackupOptions): Promise<{ versions: number[]; bytes: number }> {
    const results = await backUpShards(this.home, this.stores, destination, options);
    return { versions: results.map(({ version }) => version), bytes: sum(results, ({ bytes }) => bytes) };
  }

  /** Checks each shard, and that every key is in the shard that its hash names. */
  check(): CheckResult {
    assertOutside(currentShard(this.stores), this.shards, 'check()');
    const problems = this.stores.flatMap((store, shard) => {
      const found = store.check().problems;
      return (found.length > 0 ? found : this.misplacedIn(shard)).map(({ kind, message }) => ({
        kind,
        message: `Shard ${shard}: ${message}`,
      }));
    });
    return { ok: problems.length === 0, problems };
  }

  stats(): ShardedStats {
    const shards = this.stores.map((store) => store.stats());
    return {
      usedBytes: sum(shards, (stats) => stats.usedBytes),
      regionBytes: sum(shards, (stats) => stats.regionBytes),
      maxBytes: sum(shards, (stats) => stats.maxBytes),
      commits: sum(shards, (stats) => stats.commits),
      shards,
    };
  }

  /** It may be called twice. */
  close(): void {
    try {
      closeAll(this.stores);
    } finally {
      this.home.close();
    }
  }

  [Symbol.dispose](): void {
    this.close();
  }

  private enter(shardKey: Key): Store {
    const shard = this.shardOf(shardKey);
    assertWithin(currentShard(this.stores), shard, shardKey);
    return this.stores[shard];
  }

  private misplacedIn(shard: number): Problem[] {
    const store = this.stores[shard];
    const inTable = (name: string): Problem[] => {
      const table = store.table(name);
      let count = 0;
      for (const key of table.keys())
        if (shardOf(shardKeyOf(key, table.options.shardBy), this.shards) !== shard) count++;
      const message = `The table ${show(name)} has ${count} keys that belong to other shards.`;
      return count === 0 ? [] : [{ kind: 'hash', message }];
    };
    return store.transaction(() => store.tables().flatMap(inTable), { readOnly: true });
  }
}

appearAs(ShardedStore, 'ShardedStore');
