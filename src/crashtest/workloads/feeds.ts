import { hasCode } from '../../errors';
import type { Store, Table } from '../../index';
import type { Workload } from '../workload';

interface Operation {
  id: string;
  /** How it follows the counter. */
  through: 'changes' | 'watch';
}

const TICKETS = 'tickets';
const COUNTER = 'count';

const ticketsOf = (store: Store): Table<string, number> => store.table(TICKETS);
const handoversOf = (store: Store): Table<string, string> => store.table('handovers');

/** A waiter that is not woken never returns, and its worker counts as hung. */
async function handOver(store: Store, id: string): Promise<void> {
  const handovers = handoversOf(store);
  const taken = handovers.compareAndSetAsync(id, 'offered', 'taken');
  handovers.set(id, 'offered');
  if (!(await taken)) throw new Error(`The waiter of handover ${id} gave up.`);
}

/** Draws a ticket, and must then be told of every ticket since it began to follow, in order and once. */
async function drawTicket(store: Store, { through }: Operation): Promise<void> {
  const tickets = ticketsOf(store);
  const feed = through === 'watch' ? tickets.watch(COUNTER) : store.changes({ tables: [TICKETS] });
  const seenAtStart = tickets.get(COUNTER) ?? 0;
  const own = tickets.increment(COUNTER);
  let last: number | undefined;
  try {
    for await (const { changes } of feed) {
      for (const change of changes) {
        if (change.type !== 'set') continue;
        const ticket = change.value as number;
        if (last === undefined ? ticket > seenAtStart + 1 : ticket !== last + 1)
          throw new Error(`A feed delivered ticket ${ticket} after ${last ?? seenAtStart}.`);
        last = ticket;
      }
      if (last === own) return;
    }
  } catch (error) {
    // The traffic of others may push a reader out of the history that is kept.
    if (hasCode(error, 'NOT_FOUND')) return;
    throw error;
  }
  throw new Error(`A feed ended before ticket ${own}.`);
}

/** Follows a contended counter through the feed or a watch, and hands a key over to a waiter. */
export const feeds: Workload<Operation> = {
  name: 'feeds',
  weight: 1,

  plan: (dice, id) => ({ id, through: dice.oneIn(2) ? 'changes' : 'watch' }),

  async perform(store, operation) {
    await drawTicket(store, operation);
    await handOver(store, operation.id);
  },

  verify(store, attempts) {
    const problems: string[] = [];
    const states = new Map(handoversOf(store));
    // A handover begins only once its ticket is drawn.
    const least = states.size;
    for (const { operation, acknowledged } of attempts) {
      const state = states.get(operation.id);
      states.delete(operation.id);
      if (acknowledged && state !== 'taken')
        problems.push(`Handover ${operation.id} was acknowledged, but is ${state ?? 'lost'}.`);
    }
    for (const id of states.keys()) problems.push(`Nobody made handover ${id}.`);
    const count = ticketsOf(store).get(COUNTER) ?? 0;
    if (count < least || count > attempts.length)
      problems.push(`There are ${count} tickets after ${least} handovers of ${attempts.length}.`);
    return problems;
  },
};
