import type { DataSet } from './records';

export enum Operation {
  Get,
  GetAbsent,
  Scan,
  ScanUpTo,
  Update,
  ReadModifyWrite,
  Insert,
  Transfer,
}

export interface Workload {
  name: string;
  title: string;
  data: DataSet;
  /** Operations with their shares, which add up to 1. */
  mix: [Operation, number][];
  zipfian?: boolean;
  /** `flushed`: many callers each await the sync of their commit. `synced`: one caller a worker. */
  durability?: 'flushed' | 'synced';
  /** The number of workers that the target is stated for. */
  workers: number;
  /** The ratio to reach against the best peer, or against the engine `versus`. */
  target?: number;
  versus?: string;
  /** Tandem also runs at every worker count by default. */
  scaling?: boolean;
  /** Runs only with `--full`, or when named. */
  extended?: boolean;
}

export const MILLION: DataSet = { shape: 'random', records: 1e6, valueBytes: 100 };
export const ACCOUNTS: DataSet = { shape: 'accounts', records: 1e5, valueBytes: 0 };

const only = (operation: Operation): Workload['mix'] => [[operation, 1]];
const transfers = { data: ACCOUNTS, mix: only(Operation.Transfer), workers: 2 };
const gets = { data: MILLION, mix: only(Operation.Get), workers: 1 };
const updates = { data: MILLION, mix: only(Operation.Update), workers: 2 };
const inserts = { data: MILLION, mix: only(Operation.Insert), workers: 2 };

function ycsb(letter: string, title: string, mix: Workload['mix']): Workload {
  const names = { name: `ycsb-${letter}`, title: `YCSB ${letter.toUpperCase()}: ${title}` };
  return { ...names, data: MILLION, mix, zipfian: true, workers: 2, target: 1 };
}

/** Gets, updates and inserts on other data, to be compared with those on the plain million. */
function variants(suffix: string, title: string, changes: Partial<DataSet>): Workload[] {
  return Object.entries({ get: gets, update: updates, insert: inserts }).map(([name, base]) => ({
    ...base,
    name: `${name}-${suffix}`,
    title: `${name}, ${title}`,
    data: { ...MILLION, ...changes },
    extended: true,
  }));
}

/** In running order: those that add records come after the others on the same data. */
export const WORKLOADS: Workload[] = [
  { ...transfers, name: 'transfer', title: 'transfer', target: 5, scaling: true },
  {
    ...transfers,
    name: 'transfer-hot',
    title: 'transfer among 10 accounts',
    data: { ...ACCOUNTS, records: 10 },
    target: 1.5,
  },
  {
    ...transfers,
    name: 'transfer-flushed',
    title: 'synced transfer, 1,000 in flight',
    durability: 'flushed',
    workers: 1,
    target: 3,
  },
  {
    ...transfers,
    name: 'transfer-synced',
    title: 'synced transfer, one at a time',
    durability: 'synced',
    workers: 8,
    target: 2,
    versus: 'sqlite',
  },
  { ...gets, name: 'get', title: 'get', target: 1.8 },
  { ...gets, name: 'get-absent', title: 'get of an absent key', mix: only(Operation.GetAbsent), target: 1 },
  { ...gets, name: 'scan', title: 'scan of 100 records', mix: only(Operation.Scan), target: 1.2 },
  { ...updates, name: 'update', title: 'update', target: 10 },
  ycsb('a', '50% updates', [
    [Operation.Get, 0.5],
    [Operation.Update, 0.5],
  ]),
  ycsb('b', '5% updates', [
    [Operation.Get, 0.95],
    [Operation.Update, 0.05],
  ]),
  ycsb('c', 'reads', only(Operation.Get)),
  ycsb('f', 'read-modify-write', [
    [Operation.Get, 0.5],
    [Operation.ReadModifyWrite, 0.5],
  ]),
  ycsb('e', 'short scans', [
    [Operation.ScanUpTo, 0.95],
    [Operation.Insert, 0.05],
  ]),
  { ...inserts, name: 'insert', title: 'insert in random order', target: 3 },
  ...variants('sequential', 'sequential keys', { shape: 'sequential' }),
  ...variants('prefixed', '200-byte shared prefix', { shape: 'prefixed' }),
  ...variants('large', '16 KiB values', { records: 20_000, valueBytes: 16_384 }),
  ...variants('10m', 'ten times the keys', { records: 1e7 }),
];

export function shareOf(workload: Workload, operation: Operation): number {
  return workload.mix.find(([candidate]) => candidate === operation)?.[1] ?? 0;
}

export function isWrite(operation: Operation): boolean {
  return operation >= Operation.Update;
}
