import type { Workload } from '../workload';
import { batches } from './batches';
import { bursts } from './bursts';
import { caches } from './caches';
import { feeds } from './feeds';
import { largeValues } from './large-values';
import { loneWrites } from './lone-writes';
import { queues } from './queues';
import { records } from './records';
import { savepoints } from './savepoints';
import { tables } from './tables';
import { transfers } from './transfers';

// biome-ignore format: one line for each
export const WORKLOADS: Workload[] = [
  transfers,
  loneWrites,
  bursts,
  batches,
  savepoints,
  largeValues,
  tables,
  caches,
  queues,
  records,
  feeds,
];
