import type { Store, Table } from '../../index';
import type { Workload } from '../workload';

interface Write {
  key: string;
  value: string;
  /** Absent for a key that does not expire. */
  ttl?: number;
}

const MAX_ENTRIES = 40;
const BRIEF = 5;

function tablesOf(store: Store): { limited: Table<string, string>; timed: Table<string, string> } {
  return {
    limited: store.table('cache limited', { maxEntries: MAX_ENTRIES, maxBytes: 8000 }),
    timed: store.table('cache timed', { ttl: Number.POSITIVE_INFINITY }),
  };
}

/** Writes each key to a table that evicts and to one that only expires. Each key has one writer. */
export const caches: Workload<Write> = {
  name: 'caches',
  weight: 2,

  plan: (dice, id, worker) => ({
    key: `${worker}/${dice.below(30)}`,
    value: id.padEnd(dice.below(400), '.'),
    ttl: [undefined, BRIEF, 1e9][dice.below(3)],
  }),

  perform(store, { key, value, ttl }) {
    const { limited, timed } = tablesOf(store);
    timed.set(key, value, { ttl });
    limited.set(key, value, { ttl });
    const cached = limited.get(key);
    if (cached !== undefined && cached !== value) throw new Error(`The cache holds an old value of ${key}.`);
  },

  verify(store, attempts) {
    const { limited, timed } = tablesOf(store);
    const problems: string[] = [];
    const possible = new Map<string, (Write | undefined)[]>();
    for (const { operation, acknowledged } of attempts) {
      const earlier = acknowledged ? [] : (possible.get(operation.key) ?? [undefined]);
      possible.set(operation.key, [...earlier, operation]);
    }
    for (const [key, writes] of possible) {
      const value = timed.get(key);
      if (!writes.some((write) => write?.value === value || (value === undefined && write?.ttl === BRIEF)))
        problems.push(`The last acknowledged write to cached key ${key} is lost: it holds ${value}.`);
    }
    for (const [key, value] of limited) {
      if (!possible.get(key)?.some((write) => write?.value === value))
        problems.push(`The cached key ${key} holds ${value}, which is not its last value.`);
    }
    if (limited.count() > MAX_ENTRIES + new Set(attempts.map(({ worker }) => worker)).size)
      problems.push(`A cache of ${MAX_ENTRIES} keys holds ${limited.count()}.`);
    for (const table of [limited, timed]) {
      if (store.transaction(() => table.count() !== [...table.keys()].length, { readOnly: true }))
        problems.push(`The expiries of the table "${table.name}" disagree with its keys.`);
    }
    return problems;
  },
};
