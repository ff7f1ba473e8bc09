// A store beside a simple model of it. To test another feature, write its commands in a file of their own
// and pass them to `checkModel` with those of ./commands.

import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import type { Key, Range, Store, Table, Transaction } from '../../../src';
import { hasPrefix, type Profile } from './profiles';

export const TABLE_NAMES = ['first', 'second'];

export type Entry = [Key, unknown];
/** Each table's entries, in order. */
export type Contents = Record<string, Entry[]>;

export interface Command {
  /** Acts on the store and the model, and throws if they disagree. Only top-level commands may be async. */
  run(world: World): void | Promise<void>;
  toString(): string;
}

export function command(name: string, details: unknown[], run: Command['run']): Command {
  return { run, toString: () => `${name}(${details.map(fc.stringify).join(', ')})` };
}

export class World {
  /** What the current scope should see. */
  contents: Contents = Object.fromEntries(TABLE_NAMES.map((name) => [name, []]));
  /** The manual transaction that commands go through, if any. */
  manual: Transaction | undefined;
  /** Run after the last command. */
  readonly endings: (() => void)[] = [];

  constructor(
    public store: Store,
    readonly profile: Profile,
  ) {
    for (const name of TABLE_NAMES) this.table(name);
  }

  table(name: string): Table {
    return (this.manual ?? this.store).table(name, this.profile.options);
  }

  copy(): Contents {
    return Object.fromEntries(Object.entries(this.contents).map(([name, entries]) => [name, [...entries]]));
  }

  get(name: string, key: Key): unknown {
    const { index, found } = this.find(name, key);
    return found ? this.contents[name][index][1] : undefined;
  }

  set(name: string, key: Key, value: unknown): void {
    const { index, found } = this.find(name, key);
    this.contents[name].splice(index, Number(found), [key, value]);
  }

  delete(name: string, key: Key): boolean {
    const { index, found } = this.find(name, key);
    this.contents[name].splice(index, Number(found));
    return found;
  }

  select(name: string, { gt, gte, lt, lte, prefix, reverse, offset = 0, limit = Infinity }: Range): Entry[] {
    const { compare } = this.profile;
    const entries = this.contents[name].filter(
      ([key]) =>
        (gt === undefined || compare(key, gt) > 0) &&
        (gte === undefined || compare(key, gte) >= 0) &&
        (lt === undefined || compare(key, lt) < 0) &&
        (lte === undefined || compare(key, lte) <= 0) &&
        (prefix === undefined || hasPrefix(key, prefix)),
    );
    return (reverse ? entries.reverse() : entries).slice(offset, offset + limit);
  }

  /** Compares all that the store shows outside any manual transaction. */
  verify(expected: Contents = this.contents): void {
    for (const [name, entries] of Object.entries(expected)) {
      deepStrictEqual([...this.store.table(name)], entries);
      deepStrictEqual(this.store.table(name).count(), entries.length);
    }
  }

  private find(name: string, key: Key): { index: number; found: boolean } {
    const entries = this.contents[name];
    let low = 0;
    for (let high = entries.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (this.profile.compare(entries[middle][0], key) < 0) low = middle + 1;
      else high = middle;
    }
    return { index: low, found: low < entries.length && this.profile.compare(entries[low][0], key) === 0 };
  }
}

/** MODEL_SEED and MODEL_RUNS choose other and longer runs. */
export async function checkModel(
  profile: Profile,
  commands: fc.Arbitrary<Command>,
  openStore: () => Store,
  runs: number,
): Promise<void> {
  const property = fc.asyncProperty(fc.array(commands, { maxLength: 40, size: 'max' }), async (sequence) => {
    const world = new World(openStore(), profile);
    try {
      for (const step of sequence) await step.run(world);
      for (const ending of world.endings) ending();
      world.verify();
      deepStrictEqual(world.store.check().problems, []);
    } finally {
      world.store.close();
    }
  });
  await fc.assert(property, {
    seed: Number(process.env.MODEL_SEED ?? 1),
    numRuns: Number(process.env.MODEL_RUNS ?? runs),
  });
}
