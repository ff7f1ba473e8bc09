import { landmarks } from '../../table/landmarks';
import type { Transaction } from '../../transaction/transaction';
import { invalidArgument, show } from '../options';
import { boundsOf, type KeyRange } from '../range';
import type { Table } from '../table';
import { consistently } from './atomic';

const MAX_PARTITIONS = 65536;

/** @internal */
export function partitions<K, V>(table: Table<K, V>, count: number): KeyRange<K>[] {
  if (!Number.isInteger(count) || count < 1 || count > MAX_PARTITIONS)
    throw invalidArgument(
      `The number of partitions is ${show(count)}. Use a whole number from 1 to ${MAX_PARTITIONS}.`,
    );
  const { core, scope } = table;
  const keys = consistently(table, () => {
    const root = core.rootAt(scope.joined(false) as Transaction);
    return landmarks(core.memory, root, count).map((descriptor) => core.keyAt(descriptor) as K);
  });
  const ranges: KeyRange<K>[] = [{}];
  let last: Uint8Array = new Uint8Array(0);
  for (const key of keys) {
    // Keys that rank equal make one edge, and a leaf that changed meanwhile can give keys out of order.
    const { low } = boundsOf(core.keys, { gte: key });
    if (Buffer.compare(low, last) <= 0) continue;
    last = low;
    ranges[ranges.length - 1].lt = key;
    ranges.push({ gte: key });
  }
  return ranges;
}
