import type { RootDatabase } from 'lmdb';
import { type Driver, type Engine, IN_FLIGHT } from '../../src/bench/engine';
import { belongsTo, type Entry, type Value } from '../../src/bench/records';
import { isWrite, type Workload } from '../../src/bench/workloads';

type Database = RootDatabase<Value, string>;

async function openDatabase(path: string, { data, durability }: Workload): Promise<Database> {
  const { open } = await import('lmdb');
  return open<Value, string>({
    path,
    noSubdir: false,
    encoding: data.shape === 'accounts' ? 'ordered-binary' : 'string',
    noSync: !durability,
    // Writing through the map saves a system call for each page of each commit.
    useWritemap: !durability,
    noMemInit: true,
    // Overlapping lets a synchronous commit return before it is on disk.
    overlappingSync: durability === 'flushed',
    mapSize: 2 ** 34,
  });
}

class SingleCommitDriver implements Driver {
  readonly inFlight: number = 1;

  constructor(protected readonly database: Database) {}

  get(key: string): unknown {
    return this.database.get(key);
  }

  scan(start: string, limit: number): number {
    let found = 0;
    for (const { key, value } of this.database.getRange({ start, limit })) {
      if (belongsTo(key, value)) found++;
    }
    return found;
  }

  update(key: string, value: Value): unknown {
    return this.database.putSync(key, value);
  }

  insert(key: string, value: Value): unknown {
    return this.update(key, value);
  }

  exchange(key: string, value: Value): unknown {
    return this.transact(() => {
      const old = this.database.get(key);
      this.database.putSync(key, value);
      return old;
    });
  }

  transfer(from: string, to: string): unknown {
    return this.transact(() => {
      this.database.putSync(from, (this.database.get(from) as number) - 1);
      this.database.putSync(to, (this.database.get(to) as number) + 1);
    });
  }

  load(entries: Entry[]): void {
    this.database.transactionSync(() => {
      for (const [key, value] of entries) this.database.putSync(key, value);
    });
  }

  count(): number {
    return (this.database.getStats() as { entryCount: number }).entryCount;
  }

  close(): Promise<void> {
    return this.database.close();
  }

  protected transact(action: () => unknown): unknown {
    return this.database.transactionSync(action);
  }
}

/** The library gathers the calls in flight into shared commits. */
class BatchedDriver extends SingleCommitDriver {
  override readonly inFlight: number = IN_FLIGHT;

  override update(key: string, value: Value): unknown {
    return this.database.put(key, value);
  }

  protected override transact(action: () => unknown): Promise<unknown> {
    return this.database.transaction(action);
  }
}

class FlushingDriver extends BatchedDriver {
  protected override transact(action: () => unknown): Promise<unknown> {
    return super.transact(action).then(() => this.database.flushed);
  }
}

export const lmdbSingle: Engine = {
  name: 'lmdb',
  peer: true,
  skips: ({ durability }) => durability === 'flushed',
  connect: async (directory, workload) => new SingleCommitDriver(await openDatabase(directory, workload)),
};

export const lmdbBatched: Engine = {
  name: 'lmdb-batched',
  peer: true,
  skips: ({ mix, durability }) => durability === 'synced' || !mix.some(([operation]) => isWrite(operation)),
  async connect(directory, workload) {
    const database = await openDatabase(directory, workload);
    return workload.durability ? new FlushingDriver(database) : new BatchedDriver(database);
  },
};
