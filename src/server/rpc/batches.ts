// The methods whose work has no small bound. They do it in slices, and let the event loop turn in between.

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Addressed, Databases } from './databases';
import type { Limits } from './limits';
import { Outcome, type Pair, type Reply } from './protocol';
import * as records from './records';
import { DONE, NOT_FOUND, overLimit, refusal } from './replies';

const SLICE = 256;

type WithKeys = Addressed & { keys: Buffer[] };
type WithRecords = Addressed & { records: Pair<Buffer>[] };

export class Batches {
  private readonly databases: Databases;
  private readonly limits: Limits;

  constructor(databases: Databases, limits: Limits) {
    this.databases = databases;
    this.limits = limits;
  }

  async get(request: WithKeys): Promise<Reply> {
    const table = this.databases.of(request);
    const keys = this.distinct(request.keys, (key) => key);
    const found: Pair<Buffer>[] = [];
    let bytes = 0;
    for (const [i, key] of keys.entries()) {
      if (i % SLICE === SLICE - 1) await nextTurn();
      const value = table.get(key);
      if (value === undefined) continue;
      bytes += key.length + value.length;
      if (bytes > this.limits.replyBytes)
        throw overLimit(this.limits.replyBytes, 'bytes in a reply', 'Ask for fewer keys.');
      found.push({ first: key, second: value });
    }
    return { ...(found.length < keys.length ? NOT_FOUND : DONE), records: found };
  }

  set(request: WithRecords & { overwrite: boolean }): Promise<Reply> {
    const table = this.databases.of(request);
    return this.writeEach(
      this.distinct(request.records, ({ first }) => first),
      ({ first, second }) => records.set(table, { key: first, value: second, overwrite: request.overwrite }),
    );
  }

  append(request: WithRecords & { delim: Buffer }): Promise<Reply> {
    const table = this.databases.of(request);
    // One append may copy 64 MiB, so each has a turn of its own.
    return this.writeEach(
      this.distinct(request.records, ({ first }) => first),
      ({ first, second }) => records.append(table, { key: first, value: second, delim: request.delim }),
      1,
    );
  }

  remove(request: WithKeys): Promise<Reply> {
    const table = this.databases.of(request);
    return this.writeEach(this.bounded(request.keys), (key) => records.remove(table, { key }));
  }

  /** The key is the time in units of 10 ns, or the first free one after it. */
  async pushLast(request: Addressed & { value: Buffer; wtime: number }): Promise<Reply> {
    const table = this.databases.of(request);
    const { value, wtime } = request;
    if (!(wtime * 1e8 < 2 ** 63))
      return refusal(Outcome.InvalidArgument, `wtime ${wtime} is too large. Use seconds since 1970, or -1.`);
    for (let first = 0; ; first += SLICE) {
      const isStored = await this.databases.write(() => {
        const start = wtime < 0 ? preciseNow() * 1e5 : wtime * 1e8;
        for (let n = first; n < first + SLICE; n++) {
          const key = records.int64Bytes(BigInt(Math.trunc(start + n)));
          if (records.set(table, { key, value, overwrite: false }) === DONE) return true;
        }
        return false;
      });
      if (isStored) return DONE;
      await nextTurn();
    }
  }

  private bounded<Item>(items: Item[]): Item[] {
    if (items.length <= this.limits.batchKeys) return items;
    throw overLimit(this.limits.batchKeys, 'keys in a batch', 'Split it.');
  }

  /** In key order, with only the first of each key. */
  private distinct<Item>(items: Item[], keyOf: (item: Item) => Buffer): Item[] {
    return this.bounded(items)
      .sort((a, b) => keyOf(a).compare(keyOf(b)))
      .filter((item, i) => i === 0 || !keyOf(item).equals(keyOf(items[i - 1])));
  }

  /** The reply is the first that is not a success. */
  private async writeEach<Item>(items: Item[], write: (item: Item) => Reply, slice = SLICE): Promise<Reply> {
    let reply = DONE;
    for (let start = 0; start < items.length; start += slice) {
      if (start > 0) await nextTurn();
      const replies = await this.databases.write(() => items.slice(start, start + slice).map(write));
      if (reply === DONE) reply = replies.find((each) => each !== DONE) ?? DONE;
    }
    return reply;
  }
}

let latestNow = 0;

/** Milliseconds since 1970. It rises with each call, so that a push never takes a key that a pop has freed. */
function preciseNow(): number {
  latestNow = Math.max(Date.now(), latestNow + 0.001);
  return latestNow;
}
