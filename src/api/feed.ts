import { ByteBuffer } from '../codec/byte-buffer';
import { isBytes } from '../codec/bytes-and-text';
import { ChangeDecoder, type Commit } from '../feed/changes';
import { EncodedFeed, type FeedOptions } from '../feed/encoded-feed';
import { TableName } from '../table/catalog';
import { successor } from '../table/scanner';
import { EVERY_COMMIT, keyChannel, tableChannel } from '../transaction/signals';
import { assertMayWait, SIGNAL } from '../waiting/wait';
import type { Handle } from './handle';
import { BOOLEAN, checkOptions, invalidArgument } from './options';
import { planRange, type Range } from './range';
import type { Table } from './table';
import { checkName } from './table-options';

export interface WatchOptions {
  /** The first version to deliver, or the earliest time. Default: the next commit. */
  from?: number | Date;
  /** Delivers a commit only once it is synced, so that no power failure can take it back. */
  synced?: boolean;
  /** Ends the iteration by throwing the signal's reason. */
  signal?: AbortSignal;
}

export interface ChangesOptions extends WatchOptions {
  /** Default: all tables. */
  tables?: readonly string[];
}

export type WatchedRange<K> = Omit<Range<K>, 'reverse' | 'offset' | 'limit'>;

const WATCH_RULES = {
  from: {
    test: (value: unknown) =>
      value instanceof Date
        ? !Number.isNaN(value.getTime())
        : Number.isSafeInteger(value) && (value as number) >= 1,
    expected: 'a version, 1 or more, or a Date',
  },
  synced: BOOLEAN,
  signal: SIGNAL,
};

const CHANGES_RULES = {
  ...WATCH_RULES,
  tables: { test: Array.isArray, expected: 'an array of table names' },
};

async function* decoded(feed: EncodedFeed, decoder: ChangeDecoder): AsyncGenerator<Commit, undefined> {
  try {
    for (let batch = await feed.next(); batch.length > 0; batch = await feed.next()) {
      for (const encoded of batch) {
        if (!feed.isWanted()) return;
        const commit = decoder.decode(encoded);
        if (commit.changes.length > 0) yield commit;
      }
    }
  } finally {
    feed.close();
  }
}

function follow(
  handle: Handle,
  options: FeedOptions,
  channel: number,
  decoder: ChangeDecoder,
): AsyncIterableIterator<Commit> {
  const feed = new EncodedFeed(handle, options, channel);
  const commits = decoded(feed, decoder);
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    next: () => commits.next(),
    // A generator's own `return` would queue up behind a pending `next`.
    return() {
      feed.close();
      return commits.return(undefined);
    },
  };
}

/** @internal */
export function followStore(handle: Handle, options: ChangesOptions = {}): AsyncIterableIterator<Commit> {
  assertMayWait(handle, 'changes()', false);
  checkOptions('changes', options, CHANGES_RULES);
  const { tables } = options;
  for (const name of tables ?? []) checkName('table', name);
  const channel =
    tables?.length === 1 ? tableChannel(new TableName(handle.session.region, tables[0]).key) : EVERY_COMMIT;
  return follow(handle, options, channel, new ChangeDecoder(tables));
}

/** @internal */
export function followTable<K, V>(
  { handle, scope, core, name }: Table<K, V>,
  target: unknown = {},
  options: WatchOptions = {},
): AsyncIterableIterator<Commit<K, V>> {
  assertMayWait(scope, 'watch()', false);
  checkOptions('watch', options, WATCH_RULES);
  let channel: number;
  let decoder: ChangeDecoder;
  if (typeof target === 'object' && target !== null && !Array.isArray(target) && !isBytes(target)) {
    const refused = ['reverse', 'offset', 'limit'].find((option) => option in target);
    if (refused) throw invalidArgument(`watch() takes no "${refused}". Give only bounds or a prefix.`);
    channel = tableChannel(core.name.key);
    decoder = new ChangeDecoder([name], planRange(core.keys, target));
  } else {
    const key = new ByteBuffer();
    core.keys.encode(target, key);
    channel = keyChannel(handle.session.region.memory, core.name.key, key);
    decoder = new ChangeDecoder([name], { low: key.copy(), high: successor(key.copy()) });
  }
  return follow(handle, options, channel, decoder) as AsyncIterableIterator<Commit<K, V>>;
}
