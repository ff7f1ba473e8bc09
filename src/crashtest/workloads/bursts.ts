import type { Workload } from '../workload';

interface Burst {
  worker: number;
  commits: number;
}

/** Tiny commits back to back, with no write to the ledger between them, so that more kills land inside one. */
export const bursts: Workload<Burst> = {
  name: 'bursts',
  weight: 4,

  plan: (dice, _id, worker) => ({ worker, commits: 1 + dice.below(100) }),

  perform(store, { worker, commits }) {
    const table = store.table<[number, string], number>('bursts');
    const count = (): void => {
      const next = table.increment([worker, 'count']);
      table.set([worker, 'copy'], next);
    };
    for (let commit = 0; commit < commits; commit++) store.transaction(count);
  },

  verify(store, attempts) {
    const table = store.table<[number, string], number>('bursts');
    const bounds = new Map([...table.keys()].map(([worker]) => [worker, { least: 0, most: 0 }]));
    for (const { operation, acknowledged } of attempts) {
      const { least = 0, most = 0 } = bounds.get(operation.worker) ?? {};
      const { commits } = operation;
      bounds.set(operation.worker, { least: least + (acknowledged ? commits : 0), most: most + commits });
    }
    return [...bounds].flatMap(([worker, { least, most }]) => {
      const [count = 0, copy = 0] = [table.get([worker, 'count']), table.get([worker, 'copy'])];
      if (count !== copy) return [`A commit of worker ${worker} is torn: it left ${count} and ${copy}.`];
      if (count >= least && count <= most) return [];
      return [
        `Commits of worker ${worker} are lost or repeated: ${count} are there, not ${least} to ${most}.`,
      ];
    });
  },
};
