// A range, read through Iterate.

import type { Range } from '../api/range';
import { Move, type Reply } from '../server/rpc/protocol';
import { type Connection, succeeded } from './connection';

type Bound = { key: Buffer; isInclusive: boolean };

const MOST_AT_ONCE = 64;

/** The first key after all that start with `prefix`. */
function pastPrefix(prefix: Buffer): Buffer | undefined {
  const end = prefix.findLastIndex((byte) => byte !== 0xff);
  return end < 0 ? undefined : Buffer.from([...prefix.subarray(0, end), prefix[end] + 1]);
}

/** `direction` is 1 for lower bounds, and -1 for upper ones. */
function tightest(direction: number, ...bounds: [Buffer | undefined, boolean][]): Bound | undefined {
  return bounds
    .flatMap(([key, isInclusive]) => (key === undefined ? [] : [{ key, isInclusive }]))
    .sort((a, b) => direction * b.key.compare(a.key) || Number(a.isInclusive) - Number(b.isInclusive))[0];
}

export async function* scan(
  connection: Connection,
  dbmIndex: number,
  { gt, gte, lt, lte, prefix, reverse, offset = 0, limit = Infinity }: Range<Buffer>,
  omitValue: boolean,
): AsyncGenerator<{ key: Buffer; value: Buffer }, undefined> {
  const low = tightest(1, [gt, false], [gte, true], [prefix, true]);
  const high = tightest(-1, [lt, false], [lte, true], [prefix && pastPrefix(prefix), false]);
  const [start, end] = reverse ? [high, low] : [low, high];
  const isBeyond = (key: Buffer): boolean =>
    end !== undefined && (reverse ? -1 : 1) * key.compare(end.key) >= Number(end.isInclusive);
  const step = (reverse ? [Move.Get, Move.Previous] : [Move.Step]).map((operation) => ({
    dbmIndex,
    operation,
    omitValue,
  }));
  const jump = start ? (reverse ? Move.JumpLower : Move.JumpUpper) : reverse ? Move.Last : Move.First;
  const iteration = connection.iterate();
  try {
    const [placed] = await iteration.ask([
      { dbmIndex, operation: jump, key: start?.key, jumpInclusive: start?.isInclusive },
    ]);
    succeeded(placed);
    let last: Buffer | undefined;
    // It asks for few at first, since a caller may want only one.
    for (let passed = 0, count = 2; passed < offset + limit; count = Math.min(2 * count, MOST_AT_ONCE)) {
      const replies = await iteration.ask(
        Array(Math.min(count, offset + limit - passed))
          .fill(step)
          .flat(),
      );
      for (let i = 0; i < replies.length; i += step.length) {
        const record = replies[i] as Reply & { key: Buffer; value: Buffer };
        // Going backward, a record that was just deleted gives way to one that has been passed.
        if (!succeeded(record) || isBeyond(record.key)) return;
        if (reverse && last !== undefined && record.key.compare(last) >= 0) continue;
        last = record.key;
        if (passed++ >= offset) yield record;
      }
    }
  } finally {
    iteration.close();
  }
}
