import { EventEmitter } from 'node:events';
import { open, type Store, type Table, TandemError } from '../index';

export interface KeyvTandemOptions {
  /** The cache table that holds the entries. Default `'keyv'`. */
  table?: string;
  /** Limits for the table, over all its namespaces. They are fixed when it is created. */
  maxEntries?: number;
  maxBytes?: number;
}

const OPTIONS = ['table', 'maxEntries', 'maxBytes'];
/** Keys read at a time, so that no snapshot is held while the caller awaits. */
const PAGE = 256;

function prefixOf(namespace: string | undefined): string | undefined {
  return namespace ? `${namespace}:` : undefined;
}

/** A storage adapter for Keyv 5, over a cache table. */
export class KeyvTandem extends EventEmitter {
  /** Keyv offers `iterator()` only for the dialects that it knows, and makes no other use of the name. */
  readonly opts: Record<string, unknown> = { dialect: 'sqlite', url: '' };
  /** Keyv sets this, and starts each key with it. */
  namespace: string | undefined = undefined;
  private readonly store: Store;
  private readonly ownsStore: boolean;
  private readonly table: Table<string, unknown>;

  /** A store that is passed in stays open after `disconnect`. One that it opens itself is closed. */
  constructor(location: Store | string | SharedArrayBuffer, options: KeyvTandemOptions = {}) {
    super();
    const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
    if (unknown !== undefined) {
      throw new TandemError(
        'INVALID_ARGUMENT',
        `Unknown Keyv adapter option ${JSON.stringify(unknown)}. The options are: ${OPTIONS.join(', ')}.`,
      );
    }
    const { table = 'keyv', ...limits } = options;
    this.ownsStore = typeof (location as Partial<Store> | undefined)?.table !== 'function';
    this.store = this.ownsStore ? open(location as string | SharedArrayBuffer) : (location as Store);
    try {
      this.table = this.store.table(table, { keys: 'string', ttl: Number.POSITIVE_INFINITY, ...limits });
    } catch (error) {
      if (this.ownsStore) this.store.close();
      throw error;
    }
  }

  async get<Value>(key: string): Promise<Value | undefined> {
    return this.table.get(key) as Value | undefined;
  }

  async has(key: string): Promise<boolean> {
    return this.table.has(key);
  }

  /** As in Keyv, a ttl of 0 is no expiry, and a negative one has passed. */
  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    if (typeof ttl === 'number' && ttl < 0) this.table.delete(key);
    else this.table.set(key, value, { ttl: ttl || undefined });
    return true;
  }

  async delete(key: string): Promise<boolean> {
    return this.table.delete(key);
  }

  /** Deletes the keys of the namespace, a page at a time; without a namespace, all keys. */
  async clear(): Promise<void> {
    const { store, table } = this;
    const prefix = prefixOf(this.namespace);
    if (prefix === undefined) return table.clear();
    let gt: string | undefined;
    do {
      const keys = [...table.keys({ prefix, gt, limit: PAGE })];
      store.transaction(() => {
        for (const key of keys) table.delete(key);
      });
      gt = keys[PAGE - 1];
    } while (gt !== undefined);
  }

  async *iterator<Value>(namespace?: string): AsyncGenerator<[string, Awaited<Value>], void> {
    let gt: string | undefined;
    do {
      const entries = [...this.table.range({ prefix: prefixOf(namespace), gt, limit: PAGE })];
      yield* entries as [string, Awaited<Value>][];
      gt = entries[PAGE - 1]?.[0];
    } while (gt !== undefined);
  }

  async disconnect(): Promise<void> {
    if (this.ownsStore) this.store.close();
  }
}
