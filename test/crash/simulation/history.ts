import { Violation } from '../harness/audit';
import { type Bounds, type Operation, perform, type Subject } from './operations';
import { TABLES } from './world';

/** One run of a transaction's function, or one call outside any transaction. */
export interface Attempt {
  operations: Operation[];
  /** Fewer than the operations if a conflict or a death cut it short. */
  results: string[];
  /** The highest version that anyone had been told of when it began. It must see at least that. */
  floor: number;
  /** Its view is one of these. For a call outside a transaction it is known only so far. */
  views: [number, number];
  /** Its commit version if it reached its commit point, or 0. */
  version: number;
  /** Whether the caller was told that it committed. */
  acknowledged: boolean;
  /** Whether it ran under snapshot isolation. */
  isSnapshot?: boolean;
}

/** The store as plain maps. */
export class Model implements Subject {
  private tables: Map<string, Map<string, string>>;
  /** Since it was made, in order. A write without a key emptied its table. */
  private readonly writes: { table: string; key?: string }[] = [];

  constructor(source?: Model) {
    this.tables = new Map(TABLES.map((name) => [name, new Map(source?.tables.get(name))]));
  }

  table(name: string): ReturnType<Subject['table']> {
    const map = this.tables.get(name) as Map<string, string>;
    const note = (key?: string) => this.writes.push({ table: name, key }) > 0;
    const range = ({ gte, lt, limit, reverse }: Bounds) =>
      [...map]
        .filter(([key]) => key >= gte && key < lt)
        .sort(([a], [b]) => (a < b === reverse ? 1 : -1))
        .slice(0, limit);
    return {
      get: (key) => map.get(key),
      set: (key, value) => map.set(key, value) && note(key),
      delete: (key) => map.delete(key) && note(key),
      range,
      count: (bounds) => (bounds ? range(bounds).length : map.size),
      clear: () => note() && map.clear(),
    };
  }

  savepoint(work: () => void, kept: boolean): void {
    const before = new Model(this);
    const { length } = this.writes;
    work();
    if (kept) return;
    this.tables = before.tables;
    this.writes.length = length;
  }

  /** Whether both wrote one key. Emptying a table writes all of its keys. */
  collidesWith(other: Model): boolean {
    return this.writes.some((mine) =>
      other.writes.some(
        ({ table, key }) =>
          table === mine.table && (key === undefined || mine.key === undefined || key === mine.key),
      ),
    );
  }

  /** A later state, with the writes of this one. */
  appliedTo(later: Model): Model {
    const merged = new Model(later);
    for (const { table, key } of this.writes) {
      const target = merged.table(table);
      const value = key === undefined ? undefined : this.tables.get(table)?.get(key);
      if (key === undefined) target.clear();
      else if (value === undefined) target.delete(key);
      else target.set(key, value);
    }
    return merged;
  }
}

export function contentOf(subject: Pick<Subject, 'table'>): string {
  return JSON.stringify(
    TABLES.map((name) => [...subject.table(name).range({ gte: '', lt: '~', reverse: false })]),
  );
}

/** Plays an attempt on a copy of a state. `mismatch` describes the first result that differs. */
function replay(attempt: Attempt, state: Model): { after: Model; mismatch?: string } {
  const after = new Model(state);
  const results: string[] = [];
  perform(after, attempt.operations, results);
  const at = attempt.results.findIndex((result, index) => result !== results[index]);
  if (at < 0) return { after };
  const brief = (text: string) => text.replace(/\.{2,}/g, '').slice(0, 600);
  const operations = brief(JSON.stringify(attempt.operations));
  return {
    after,
    mismatch: `result ${at} is ${brief(attempt.results[at])}, not ${brief(results[at])}, in ${operations}`,
  };
}

/**
 * The commits, run one by one in version order, must give the results that they got; those under snapshot
 * isolation at their view. Every other attempt, even one that was rolled back, must have seen one state of
 * that sequence. Returns the states.
 */
export function checkHistory(attempts: Attempt[], firstVersion: number): Model[] {
  const states = [new Model()];
  for (const commit of attempts.filter(({ version }) => version > 0).sort((a, b) => a.version - b.version)) {
    if (commit.version !== firstVersion + states.length)
      throw new Violation(
        'commit point',
        `Commit ${commit.version} follows ${firstVersion + states.length - 1}.`,
      );
    const latest = states.length - 1;
    const base = commit.isSnapshot ? commit.views[0] - firstVersion : latest;
    const { after, mismatch } = replay(commit, states[base]);
    if (mismatch)
      throw new Violation(
        commit.isSnapshot ? 'snapshot' : 'serializability',
        `In commit ${commit.version}, ${mismatch}`,
      );
    if (states.slice(base + 1).some((state) => after.collidesWith(state)))
      throw new Violation('lost commit', `Commit ${commit.version} wrote over one that it had not seen.`);
    states.push(base === latest ? after : after.appliedTo(states[latest]));
  }
  for (const attempt of attempts) {
    if (attempt.results.length === 0) continue;
    const [first, last] = attempt.views;
    if (last < attempt.floor)
      throw new Violation('stale view', `View ${last} was taken after commit ${attempt.floor} had returned.`);
    const candidates = states.slice(Math.max(first, attempt.floor) - firstVersion, last - firstVersion + 1);
    const seen = candidates.find((state) => !replay(attempt, state).mismatch);
    if (!seen)
      throw new Violation('snapshot', `At view ${first}, ${replay(attempt, candidates[0]).mismatch}`);
    const isUnwritten = attempt.acknowledged && attempt.version === 0;
    if (isUnwritten && contentOf(replay(attempt, seen).after) !== contentOf(seen))
      throw new Violation('lost commit', `A transaction at view ${first} returned without a commit.`);
  }
  return states;
}
