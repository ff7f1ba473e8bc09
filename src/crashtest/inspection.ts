import { setImmediate as nextTurn } from 'node:timers/promises';
import { open, type Recovery, type Store } from '../index';
import { readLedgers } from './ledger';
import type { Site } from './worker-loop';
import { WORKLOADS } from './workloads';

export interface Inspection {
  acknowledged: number;
  /** Operations that a kill cut short. Each must be whole or absent. */
  inDoubt: number;
  recoveries: Recovery[];
  failures: string[];
}

/** An emptied store keeps its catalogue's indexes and a short list of garbage. `check()` accounts for those. */
const SLACK_BYTES = 32 * 1024;

export function prepareWorkloads(store: Store): void {
  for (const workload of WORKLOADS) workload.prepare?.(store);
}

/** Holds the store against the ledgers. If all is well it empties the store, and prepares the next round. */
export async function inspect(site: Site): Promise<Inspection> {
  const { attempts, recoveries, failures } = readLedgers(site.ledgers);
  const store = open(site.directory, site.options).on('recovery', (recovery) => recoveries.push(recovery));
  const check = (): number =>
    failures.push(...store.check().problems.map(({ message }) => `check(): ${message}`));
  if (check() === 0) {
    for (const workload of WORKLOADS) {
      const problems = workload.verify(store, attempts.get(workload.name) ?? []);
      for (const problem of problems) failures.push(`${workload.name}: ${problem}`);
    }
  }
  await nextTurn();
  if (failures.length === 0) failures.push(...(await empty(store, site.options.timeout ?? 0)));
  // A store that failed is left as it is, since closing collects garbage.
  if (failures.length === 0 && check() === 0) {
    prepareWorkloads(store);
    store.close();
  }
  const all = [...attempts.values()].flat();
  const acknowledged = all.filter((attempt) => attempt.acknowledged).length;
  return { acknowledged, inDoubt: all.length - acknowledged, recoveries, failures };
}

async function empty(store: Store, patience: number): Promise<string[]> {
  for (const workload of WORKLOADS) workload.cleanUp?.(store);
  for (const name of store.tables()) store.dropTable(name);
  for (const deadline = performance.now() + patience; ; await nextTurn()) {
    const { usedBytes, memory } = store.stats();
    const kept = usedBytes - memory.fixed;
    if (kept <= SLACK_BYTES) return [];
    if (performance.now() > deadline)
      return [`Memory did not come back: the emptied store uses ${kept} bytes.`];
    // Commits drive the collector.
    store.table('nudge');
    store.dropTable('nudge');
  }
}
