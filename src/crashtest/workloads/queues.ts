import type { Store } from '../../index';
import type { Workload } from '../workload';

/** The id of the operation that pushed it, and its place in the batch. */
type Message = [id: string, index: number];

type Operation =
  { kind: 'push'; id: string; size: number } | { kind: 'pop'; size: number } | { kind: 'lease' };

const QUEUE = 'crashtest jobs';
const RESULTS = 'job results';
/** Longer than any run, so that a job comes back only because its holder died. */
const LEASE = 2 ** 31 - 1;

function record(store: Store, messages: Message[]): void {
  const results = store.table<Message, number>(RESULTS);
  for (const message of messages) results.set(message, (results.get(message) ?? 0) + 1);
}

/** Batches are pushed, and each message is popped or leased and given a result, which must happen once. */
export const queues: Workload<Operation> = {
  name: 'queues',
  weight: 4,

  plan(dice, id) {
    if (dice.oneIn(2)) return { kind: 'push', id, size: 1 + dice.below(dice.oneIn(20) ? 300 : 4) };
    return dice.oneIn(2) ? { kind: 'pop', size: 1 + dice.below(30) } : { kind: 'lease' };
  },

  perform(store, operation) {
    const queue = store.queue<Message>(QUEUE);
    if (operation.kind === 'push') {
      queue.pushMany(Array.from({ length: operation.size }, (_, i) => [operation.id, i]));
    } else if (operation.kind === 'pop') {
      store.transaction(() => record(store, queue.popMany(operation.size)));
    } else {
      const job = queue.lease(LEASE);
      if (job === undefined) return;
      store.transaction(() => {
        record(store, [job.value]);
        job.ack();
      });
    }
  },

  verify(store, attempts) {
    const seen = new Map<string, number[]>();
    const note = ([id, index]: Message, times: number): void => {
      const counts = seen.get(id) ?? [];
      counts[index] = (counts[index] ?? 0) + times;
      seen.set(id, counts);
    };
    for (const [message, times] of store.table<Message, number>(RESULTS)) note(message, times);
    // Drained and rolled back, so that verifying changes nothing.
    const transaction = store.begin();
    try {
      for (const message of transaction.queue<Message>(QUEUE).popMany()) note(message, 1);
    } finally {
      transaction.rollback();
    }
    const problems: string[] = [];
    for (const { operation, acknowledged } of attempts) {
      if (operation.kind !== 'push') continue;
      const counts = seen.get(operation.id) ?? [];
      seen.delete(operation.id);
      const isWhole =
        counts.length === operation.size && counts.filter((n) => n === 1).length === operation.size;
      if (!isWhole && (acknowledged || counts.length > 0))
        problems.push(`The ${operation.size} messages of push ${operation.id} are there [${counts}] times.`);
    }
    return [
      ...problems,
      ...[...seen.keys()].map((id) => `There are messages of ${id}, which nobody pushed.`),
    ];
  },

  cleanUp: (store) => void store.dropQueue(QUEUE),
};
