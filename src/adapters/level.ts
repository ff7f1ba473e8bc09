import {
  type AbstractDatabaseOptions,
  AbstractLevel,
  type AbstractOpenOptions,
  AbstractSnapshot,
} from 'abstract-level';
import { open, type Snapshot, type Store, type StoreOptions, type Table, TandemError } from '../index';
import { LevelIterator, type LevelRange, rangeFor } from './level-iterator';

export interface TandemLevelOptions<K, V> extends AbstractDatabaseOptions<K, V> {
  /** The table that holds the entries, as binary keys and values. Default `'level'`. */
  table?: string;
  /** Passed to `open`. */
  store?: StoreOptions;
}

type Bytes = Table<Buffer, Buffer>;
type Operation = { type: 'put'; key: Buffer; value: Buffer } | { type: 'del'; key: Buffer };

interface ReadOptions {
  snapshot?: LevelSnapshot | null;
}

interface WriteOptions {
  /** As in classic-level: resolve only once the write is synced. */
  sync?: boolean;
}

const MANIFEST = {
  encodings: { buffer: true },
  createIfMissing: true,
  errorIfExists: true,
  explicitSnapshots: true,
  implicitSnapshots: true,
  getSync: true,
  has: true,
  seek: true,
};

// The package's types leave out the constructor that implementations call.
const SnapshotBase = AbstractSnapshot as unknown as new (options: object) => AbstractSnapshot;

class LevelSnapshot extends SnapshotBase {
  readonly table: Bytes;
  readonly #snapshot: Snapshot;

  constructor(options: object, snapshot: Snapshot, name: string) {
    super(options);
    this.#snapshot = snapshot;
    this.table = snapshot.table(name);
  }

  async _close(): Promise<void> {
    this.#snapshot.close();
  }
}

/** An abstract-level database in one table of a store. Any number of threads and processes may open it at once. */
export class TandemLevel<K = string, V = string> extends AbstractLevel<Buffer, K, V> {
  readonly location: string | SharedArrayBuffer;
  readonly #name: string;
  readonly #storeOptions: StoreOptions;
  // abstract-level calls nothing that uses these two until `_open` has set them.
  #store!: Store;
  #table!: Bytes;

  constructor(location: string | SharedArrayBuffer, options: TandemLevelOptions<K, V> = {}) {
    const { table = 'level', store = {}, ...levelOptions } = options;
    super({ ...MANIFEST, permanence: typeof location === 'string' }, levelOptions);
    this.location = location;
    this.#name = table;
    this.#storeOptions = store;
  }

  /** @internal */
  async _open({ createIfMissing, errorIfExists }: AbstractOpenOptions): Promise<void> {
    const store = open(
      this.location,
      createIfMissing ? this.#storeOptions : { ...this.#storeOptions, create: false },
    );
    try {
      const exists = store.tables().includes(this.#name);
      const what = `The table ${JSON.stringify(this.#name)}`;
      if (exists && errorIfExists)
        throw new TandemError(
          'INVALID_ARGUMENT',
          `${what} already exists. Leave errorIfExists out to open it.`,
        );
      if (!exists && !createIfMissing)
        throw new TandemError('NOT_FOUND', `${what} does not exist. Leave createIfMissing out to create it.`);
      this.#table = store.table(this.#name, { keys: 'binary', values: 'binary', order: 'ascending' });
      this.#store = store;
    } catch (error) {
      store.close();
      throw error;
    }
  }

  /** @internal */
  async _close(): Promise<void> {
    this.#store.close();
  }

  /** @internal */
  _getSync(key: Buffer, options: ReadOptions): Buffer | undefined {
    return this.#source(options).get(key);
  }

  /** @internal */
  async _get(key: Buffer, options: ReadOptions): Promise<Buffer | undefined> {
    return this.#source(options).get(key);
  }

  /** @internal */
  async _getMany(keys: Buffer[], options: ReadOptions): Promise<(Buffer | undefined)[]> {
    return this.#source(options).getMany(keys);
  }

  /** @internal */
  async _has(key: Buffer, options: ReadOptions): Promise<boolean> {
    return this.#source(options).has(key);
  }

  /** @internal */
  async _hasMany(keys: Buffer[], options: ReadOptions): Promise<boolean[]> {
    const table = this.#source(options);
    return this.#store.transaction(() => keys.map((key) => table.has(key)), { readOnly: true });
  }

  /** @internal */
  async _put(key: Buffer, value: Buffer, options: WriteOptions): Promise<void> {
    this.#table.set(key, value);
    if (options.sync) await this.#store.flush();
  }

  /** @internal */
  async _del(key: Buffer, options: WriteOptions): Promise<void> {
    this.#table.delete(key);
    if (options.sync) await this.#store.flush();
  }

  /** @internal */
  async _batch(operations: Operation[], options: WriteOptions): Promise<void> {
    this.#store.transaction(() => {
      for (const operation of operations) {
        if (operation.type === 'put') this.#table.set(operation.key, operation.value);
        else this.#table.delete(operation.key);
      }
    });
    if (options.sync) await this.#store.flush();
  }

  /** @internal */
  async _clear(options: LevelRange & ReadOptions): Promise<void> {
    const range = { ...rangeFor(options), limit: options.limit < 0 ? undefined : options.limit };
    if (options.snapshot) this.#table.deleteMany(options.snapshot.table.keys(range));
    else if (range.gt ?? range.gte ?? range.lt ?? range.lte ?? range.limit !== undefined)
      this.#table.deleteRange(range);
    else this.#table.clear();
  }

  /** @internal */
  _iterator(options: LevelRange & ReadOptions): LevelIterator {
    if (options.snapshot) return new LevelIterator(this, options, options.snapshot.table, undefined);
    const own = this.#store.snapshot();
    return new LevelIterator(this, options, own.table(this.#name), own);
  }

  /** @internal */
  _snapshot(options: object): AbstractSnapshot {
    return new LevelSnapshot(options, this.#store.snapshot(), this.#name);
  }

  #source({ snapshot }: ReadOptions): Bytes {
    return snapshot?.table ?? this.#table;
  }
}
