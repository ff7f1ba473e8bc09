import type { Entry, Value } from './records';
import type { Workload } from './workloads';

export type Eventually<T> = T | Promise<T>;

/** The calls in flight for each worker, where an engine gains from having many. */
export const IN_FLIGHT = 1000;

/** One connection to a store. Each call is its own commit. */
export interface Driver {
  /** How many calls to keep in flight. With 1, no measured call may return a promise. */
  readonly inFlight: number;
  get(key: string): Eventually<unknown>;
  /** Reads `limit` records in key order from `from`, and counts those that pass `belongsTo`. */
  scan(from: string, limit: number): Eventually<number>;
  update(key: string, value: Value): Eventually<unknown>;
  insert(key: string, value: Value): Eventually<unknown>;
  /** Reads and writes the key in one transaction, and returns the old value. */
  exchange(key: string, value: Value): Eventually<unknown>;
  /** Moves 1 between two accounts in one transaction. */
  transfer(from: string, to: string): Eventually<unknown>;
  load(entries: Entry[]): Eventually<unknown>;
  /** Finishes what loading left to do, so that it does not fall into a run. */
  settle?(): Eventually<unknown>;
  count(): Eventually<number>;
  close(): Eventually<unknown>;
}

export interface Engine {
  name: string;
  /** Whether Tandem's ratio is taken against it. */
  peer: boolean;
  skips?(workload: Workload): boolean;
  /** Starts a server for the directory, and returns the function that stops it. */
  serve?(directory: string, workload: Workload): Promise<() => Promise<void>>;
  connect(directory: string, workload: Workload): Eventually<Driver>;
}
