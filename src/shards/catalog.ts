// A table exists if shard 0 has it. That shard gets it last and loses it first, with syncs in between, so a
// kill or a power cut leaves at most remains on the others, which the next creation or drop removes.

import type { Scope } from '../api/handle';
import { findDefinition, removeTable } from '../api/open-table';
import type { Store } from '../api/store';
import type { Table } from '../api/table';
import { checkName, definitionFor, type TableOptions } from '../api/table-options';
import { catalogStamp, TableName } from '../table/catalog';
import type { Home } from './home';

const OUTSIDE_TRANSACTIONS: Scope = { joined: () => undefined };

function has({ handle }: Store, name: string): boolean {
  return findDefinition(handle, new TableName(handle.session.region, name), undefined) !== undefined;
}

function sync({ handle }: Store): void {
  handle.engine().log.sync(handle.session.region.published(), handle.settings.timeout);
}

/** Whoever last created or dropped a table may have died before its sync. If not, this costs nothing. */
function syncCatalog({ handle }: Store): void {
  const { region } = handle.session;
  const version = Math.min(catalogStamp(region.memory), region.published());
  handle.engine().log.sync(version, handle.settings.timeout);
}

function remove(shard: Store, name: string): boolean {
  const { handle } = shard;
  const table = new TableName(handle.session.region, name);
  return has(shard, name) && handle.write(OUTSIDE_TRANSACTIONS, removeTable, table, undefined, undefined);
}

/** The table on every shard. It is created if need be. */
export function openParts<K, V>(
  home: Home,
  shards: readonly Store[],
  name: string,
  options: TableOptions | undefined,
): Table<K, V>[] {
  const [first, ...others] = shards;
  const { timeout, readOnly } = first.handle.settings;
  first.handle.assertOpen();
  checkName('table', name);
  definitionFor(options);
  const parts = (): Table<K, V>[] => {
    const part = first.table<K, V>(name, options);
    // Else a synced write to another shard could outlive the table.
    if (!readOnly) syncCatalog(first);
    return [part, ...others.map((shard) => shard.table<K, V>(name, part.options))];
  };
  return (
    home.readingTables(timeout, () => (readOnly || has(first, name) ? parts() : undefined)) ??
    home.changingTables(timeout, () => {
      if (has(first, name)) return parts();
      // Else a power cut could bring a dropped table back, without its records on the other shards.
      syncCatalog(first);
      for (const shard of others) {
        remove(shard, name);
        shard.table(name, options);
        sync(shard);
      }
      return parts();
    })
  );
}

export function dropParts(home: Home, [first, ...others]: readonly Store[], name: string): boolean {
  first.handle.joined(true);
  checkName('table', name);
  return home.changingTables(first.handle.settings.timeout, () => {
    const wasThere = remove(first, name);
    sync(first);
    for (const shard of others) remove(shard, name);
    return wasThere;
  });
}
