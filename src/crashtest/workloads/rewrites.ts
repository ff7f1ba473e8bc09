// Workloads in which any worker rewrites a whole group of data in one transaction. The transaction also
// notes its operation and raises the group's generation. So at any moment the group's content must be
// exactly that of the noted operation, and no generation may be acknowledged twice or be missing.

import { isDeepStrictEqual } from 'node:util';
import type { Store, Table } from '../../index';
import type { Attempt, Workload } from '../workload';

export interface Rewrite {
  id: string;
  group: number;
  size: number;
  /** Only reads the group. */
  isAudit: boolean;
}

interface Rewriter {
  name: string;
  weight: number;
  groups: number;
  maxSize: number;
  /** Within a transaction: makes the group hold `content(rewrite)`. */
  write(store: Store, rewrite: Rewrite): void;
  read(store: Store, group: number): unknown[];
  content(rewrite: Rewrite): unknown[];
}

interface Head {
  generation: number;
  rewrite: Rewrite;
}

export function rewrites(rewriter: Rewriter): Workload<Rewrite> {
  const { name, weight, groups, maxSize } = rewriter;
  const headsOf = (store: Store): Table<number, Head> => store.table(`heads of ${name}`);
  const tearIn = (store: Store, group: number): string[] => {
    const head = headsOf(store).get(group);
    if (isDeepStrictEqual(rewriter.read(store, group), head ? rewriter.content(head.rewrite) : [])) return [];
    return [`Group ${group} is torn: it does not hold what operation ${head?.rewrite.id} wrote.`];
  };
  return {
    name,
    weight,
    prepare(store) {
      headsOf(store);
      rewriter.read(store, 0);
    },
    plan: (dice, id) => ({
      id,
      group: dice.below(groups),
      size: dice.below(1 + dice.below(maxSize)),
      isAudit: dice.oneIn(4),
    }),
    perform(store, rewrite) {
      if (rewrite.isAudit) {
        const [tear] = store.transaction(() => tearIn(store, rewrite.group), { readOnly: true });
        if (tear) throw new Error(`A reader saw part of a commit. ${tear}`);
        return undefined;
      }
      return store.transaction(() => {
        const generation = (headsOf(store).get(rewrite.group)?.generation ?? 0) + 1;
        headsOf(store).set(rewrite.group, { generation, rewrite });
        rewriter.write(store, rewrite);
        return generation;
      });
    },
    verify: (store, attempts) =>
      Array.from({ length: groups }, (_, group) => {
        const writes = attempts.filter(({ operation }) => operation.group === group && !operation.isAudit);
        return [...tearIn(store, group), ...lossesIn(group, headsOf(store).get(group), writes)];
      }).flat(),
  };
}

function lossesIn(group: number, head: Head | undefined, writes: Attempt<Rewrite>[]): string[] {
  const generation = head?.generation ?? 0;
  const problems: string[] = [];
  const seen = new Set<unknown>();
  for (const { operation, acknowledged, result } of writes) {
    if (!acknowledged) continue;
    const isCovered =
      Number(result) < generation || (result === generation && head?.rewrite.id === operation.id);
    if (!isCovered || seen.has(result))
      problems.push(`Operation ${operation.id} was acknowledged, but is lost.`);
    seen.add(result);
  }
  if (generation > writes.length)
    problems.push(`Group ${group} has had ${generation} commits from ${writes.length} attempts.`);
  return problems;
}

/** Rows under a group's prefix. Half of the keys are the operation's own, and half are the same every time. */
export function rowsOf({ id, group, size }: Rewrite): [(number | string)[], string][] {
  return Array.from({ length: size }, (_, row) => [
    row % 2 ? [group, row, id] : [group, row],
    `${id}#${row}`,
  ]);
}

export function replaceRows(table: Table, rewrite: Rewrite): void {
  for (const key of [...table.keys({ prefix: [rewrite.group] })]) table.delete(key);
  for (const [key, value] of rowsOf(rewrite)) table.set(key, value);
}
