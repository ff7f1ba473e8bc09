import type { Store, Table } from '../../index';
import type { Workload } from '../workload';

const KINDS = ['increment', 'append', 'rename', 'rotate', 'exclusive', 'audit'] as const;

interface Operation {
  kind: (typeof KINDS)[number];
  id: string;
  from: number;
  to: number;
}

/** Pieces move among twice as many places, and are never made or lost. */
const PIECES = [0, 1, 2, 3, 4, 5, 6, 7];
const PLACES = PIECES.length * 2;

const boardOf = (store: Store): Table<number, number> => store.table('board');
const talliesOf = (store: Store): Table<string, number> => store.table('tallies');
const diaryOf = (store: Store): Table<number, string> => store.table('diary');

function faultsOf(pieces: number[]): string[] {
  const whole = pieces.toSorted((a, b) => a - b).join() === PIECES.join();
  return whole ? [] : [`A record operation is torn: the board has the pieces ${pieces.join(', ')}.`];
}

/** Scans a snapshot by its partitions, through a token, once the original is closed. */
function audit(store: Store): void {
  const original = store.snapshot();
  const snapshot = store.snapshot(original.share());
  original.close();
  const board = snapshot.table<number, number>('board');
  const [fault] = faultsOf(board.partitions(3).flatMap((range) => [...board.values(range)]));
  snapshot.close();
  if (fault !== undefined) throw new Error(fault);
}

/** Record operations on contended keys, snapshots, and exclusive sections that count without a transaction. */
export const records: Workload<Operation> = {
  name: 'records',
  weight: 4,

  prepare(store) {
    boardOf(store).setMany(PIECES.entries());
  },

  plan: (dice, id) => ({ kind: dice.pick(KINDS), id, from: dice.below(PLACES), to: dice.below(PLACES) }),

  perform(store, { kind, id, from, to }) {
    const tallies = talliesOf(store);
    if (kind === 'increment') tallies.increment('count');
    else if (kind === 'exclusive')
      store.exclusive(() => tallies.set('count', (tallies.get('count') ?? 0) + 1));
    else if (kind === 'append') diaryOf(store).append(to, id, { delimiter: '\n' });
    else if (kind === 'rename') boardOf(store).rename(from, to, { overwrite: false });
    else if (kind === 'rotate') boardOf(store).updateRange({}, (piece) => (piece + 1) % PIECES.length);
    else audit(store);
  },

  verify(store, attempts) {
    const problems = faultsOf([...boardOf(store).values()]);
    const lines = [...diaryOf(store).values()].flatMap((page) => page.split('\n'));
    const appended = new Set(lines);
    if (appended.size < lines.length) problems.push('An append was made twice.');
    for (const { operation, acknowledged } of attempts) {
      if (operation.kind === 'append' && !appended.delete(operation.id) && acknowledged)
        problems.push(`Append ${operation.id} was acknowledged, but is lost.`);
    }
    for (const id of appended) problems.push(`Nobody made append ${id}.`);

    const counted = attempts.filter(
      ({ operation: { kind } }) => kind === 'increment' || kind === 'exclusive',
    );
    const least = counted.filter(({ acknowledged }) => acknowledged).length;
    const count = talliesOf(store).get('count') ?? 0;
    if (count < least || count > counted.length)
      problems.push(`A counter is at ${count} after ${least} acknowledged increments of ${counted.length}.`);
    return problems;
  },
};
