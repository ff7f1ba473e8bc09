import { open } from '../index';
import { type Driver, type Engine, IN_FLIGHT } from './engine';
import { belongsTo, type Entry, type Value } from './records';

type Durability = 'batched' | 'sync' | 'none';

export const TABLE_NAME = 'records';

export class TandemDriver implements Driver {
  readonly inFlight: number = 1;
  readonly store;
  private readonly table;

  constructor(directory: string, durability: Durability = 'batched') {
    this.store = open(directory, { durability });
    this.table = this.store.table<string, Value>(TABLE_NAME);
  }

  get(key: string): unknown {
    return this.table.get(key);
  }

  scan(from: string, limit: number): number {
    let found = 0;
    for (const [key, value] of this.table.range({ gte: from, limit })) {
      if (belongsTo(key, value)) found++;
    }
    return found;
  }

  update(key: string, value: Value): void {
    this.table.set(key, value);
  }

  insert(key: string, value: Value): void {
    this.table.set(key, value);
  }

  exchange(key: string, value: Value): unknown {
    return this.store.transaction(() => {
      const old = this.table.get(key);
      this.table.set(key, value);
      return old;
    });
  }

  transfer(from: string, to: string): unknown {
    return this.store.transaction(() => {
      this.table.set(from, (this.table.get(from) as number) - 1);
      this.table.set(to, (this.table.get(to) as number) + 1);
    });
  }

  load(entries: Entry[]): void {
    this.store.transaction(() => {
      for (const [key, value] of entries) this.table.set(key, value);
    });
  }

  settle(): Promise<unknown> {
    return this.store.flush();
  }

  count(): number {
    return this.table.count();
  }

  close(): void {
    this.store.close();
  }
}

class FlushingDriver extends TandemDriver {
  override readonly inFlight: number = IN_FLIGHT;

  override transfer(from: string, to: string): Promise<unknown> {
    super.transfer(from, to);
    return this.store.flush();
  }
}

export const TANDEM_ENGINES: Engine[] = [
  {
    name: 'tandem',
    peer: false,
    connect: (directory, { durability }) =>
      durability === 'flushed'
        ? new FlushingDriver(directory)
        : new TandemDriver(directory, durability === 'synced' ? 'sync' : 'batched'),
  },
  {
    name: 'tandem-none',
    peer: false,
    skips: ({ name }) => name !== 'transfer' && name !== 'update',
    connect: (directory) => new TandemDriver(directory, 'none'),
  },
];
