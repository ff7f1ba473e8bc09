import type { Workload } from '../workload';

interface Write {
  key: string;
  /** Absent for a delete. */
  value?: string;
}

/** Sets and deletes outside any transaction. Each key has one writer, so its last value is known. */
export const loneWrites: Workload<Write> = {
  name: 'lone writes',
  weight: 6,

  plan: (dice, id, worker) => ({
    key: `${worker}/${dice.below(12)}`,
    value: dice.oneIn(3) ? undefined : id.padEnd(dice.below(200), '.'),
  }),

  perform(store, { key, value }) {
    if (value === undefined) store.table('lone').delete(key);
    else store.table('lone').set(key, value);
  },

  verify(store, attempts) {
    const table = store.table<string, string>('lone');
    const allowed = new Map<string, (string | undefined)[]>(
      [...table.keys()].map((key) => [key, [undefined]]),
    );
    for (const { operation, acknowledged } of attempts) {
      const earlier = acknowledged ? [] : (allowed.get(operation.key) ?? [undefined]);
      allowed.set(operation.key, [...earlier, operation.value]);
    }
    return [...allowed]
      .filter(([key, values]) => !values.includes(table.get(key)))
      .map(([key]) => `The last acknowledged write to key ${key} is lost: it holds ${table.get(key)}.`);
  },
};
