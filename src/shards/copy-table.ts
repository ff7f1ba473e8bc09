// Moves a table's records between sets of shards as they are encoded, so that no value is decoded.

import { ByteBuffer } from '../codec/byte-buffer';
import type { Store, Table } from '../index';
import { keyLength, keyStart } from '../table/keys';
import { ALL_KEYS } from '../table/scanner';
import { Version, valueStart } from '../table/versions';
import type { Transaction } from '../transaction/transaction';
import { shardKeyOf, shardOf } from './placement';

const BATCH_RECORDS = 4096;
const BATCH_BYTES = 256 << 10;

/** Where a record lies in the source, which a view keeps in place. */
interface Place {
  descriptor: number;
  version: number;
}

const key = new ByteBuffer();
const value = new ByteBuffer();

function write(transaction: Transaction, { core: from }: Table, { core: to }: Table, batch: Place[]): void {
  const { memory } = from;
  const expires = from.options.ttl !== undefined;
  for (const { descriptor, version } of batch) {
    const [keyAt, valueAt] = [keyStart(descriptor), valueStart(version)];
    key.assign(memory.bytes, keyAt, keyAt + keyLength(memory, descriptor));
    value.assign(memory.bytes, valueAt, valueAt + memory.get(version, Version.Length));
    const ttl = from.expiryAt(version) - Date.now();
    if (ttl > 0) to.put(transaction, key, value, expires || ttl !== Infinity ? ttl : undefined);
  }
}

function spread(source: Table, targets: Table[], onCopied: (records: number) => void): void {
  const { core, handle } = source;
  const batches = targets.map(() => ({ places: [] as Place[], bytes: 0 }));
  const commit = (shard: number): void => {
    const { places } = batches[shard];
    const target = targets[shard];
    target.handle.write(target.scope, write, source, target, places);
    batches[shard] = { places: [], bytes: 0 };
    onCopied(places.length);
  };
  const view = handle.openView();
  try {
    const reader = core.reader(view.engine, ALL_KEYS, false, view.version);
    for (let descriptor = reader.next(); descriptor !== 0; descriptor = reader.next()) {
      const shard = shardOf(shardKeyOf(core.keyAt(descriptor), core.options.shardBy), targets.length);
      const batch = batches[shard];
      batch.bytes += keyLength(core.memory, descriptor) + core.memory.get(reader.version, Version.Length);
      batch.places.push({ descriptor, version: reader.version });
      if (batch.places.length >= BATCH_RECORDS || batch.bytes >= BATCH_BYTES) commit(shard);
    }
    for (const shard of targets.keys()) commit(shard);
  } finally {
    view.close();
  }
}

export function copyTable(
  name: string,
  sources: Store[],
  targets: Store[],
  onCopied: (records: number) => void,
): void {
  const { options } = sources[0].table(name);
  const parts = targets.map((target) => target.table(name, options));
  for (const source of sources)
    if (source.tables().includes(name)) spread(source.table(name, options), parts, onCopied);
}
