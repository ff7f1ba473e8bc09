import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { ANY, type Key, REMOVE, type Table } from '../../../src';
import { ranges, tableName } from './commands';
import { hasPrefix, type Profile } from './profiles';
import { type Command, command, type Entry, TABLE_NAMES, type World } from './world';

/** A step returns what the table said, and what the model says. */
type Step<Details extends unknown[]> = (
  table: Table,
  model: Model,
  ...details: Details
) => [unknown, unknown];

class Model {
  constructor(
    readonly world: World,
    readonly name: string,
  ) {}

  get = (key: Key) => this.world.get(this.name, key);
  has = (key: Key) => this.get(key) !== undefined;
  select = (range: object) => this.world.select(this.name, range);

  /** Sets, or with `undefined` deletes. Returns the old value. */
  put(key: Key, value: unknown) {
    const old = this.get(key);
    if (value === undefined) this.world.delete(this.name, key);
    else this.world.set(this.name, key, value);
    return old;
  }

  putIf(condition: boolean, key: Key, value: unknown) {
    if (condition) this.put(key, value);
    return condition;
  }

  merge(entries: Entry[], mode: string) {
    return entries.filter(([k, v]) =>
      this.putIf(mode === 'set' || this.has(k) === (mode === 'replace'), k, v),
    ).length;
  }

  /** An expectation that holds or fails, as asked. */
  expectation(key: Key, holds: boolean, vague: boolean) {
    if (!this.has(key)) return holds ? undefined : ANY;
    if (!holds) return undefined;
    return vague ? ANY : this.get(key);
  }
}

function step<Details extends unknown[]>(
  title: string,
  parts: { [I in keyof Details]: fc.Arbitrary<Details[I]> },
  run: Step<Details>,
): fc.Arbitrary<Command> {
  return fc.tuple(tableName, fc.tuple<Details>(...parts)).map(([name, details]) =>
    command(title, [name, ...details], (world) => {
      deepStrictEqual(...run(world.table(name), new Model(world, name), ...details));
    }),
  );
}

export function recordOperations(profile: Profile): fc.Arbitrary<Command> {
  // Few keys, so that operations often meet.
  const key = fc.oneof(profile.key, fc.nat(3).map(profile.nthKey), fc.nat(3).map(profile.nthKey));
  const { value } = profile;
  const flag = fc.boolean();
  const maybe = fc.option(value, { nil: undefined, freq: 3 });
  const few = <T>(item: fc.Arbitrary<T>) => fc.array(item, { maxLength: 5 });
  const mode = fc.constantFrom('set' as const, 'add' as const, 'replace' as const);
  const range = ranges(profile);
  const bounds = range.map(({ reverse, offset, limit, ...rest }) => rest);
  const relation = fc.constantFrom('gte' as const, 'gt' as const, 'lte' as const, 'lt' as const);
  const action = fc.constantFrom('next', 'previous', 'set', 'delete');
  return fc.oneof(
    step('add', [key, value], (t, m, k, v) => [t.add(k, v), m.putIf(!m.has(k), k, v)]),
    step('replace', [key, value], (t, m, k, v) => [t.replace(k, v), m.putIf(m.has(k), k, v)]),
    step('swap', [key, value], (t, m, k, v) => [t.swap(k, v), m.put(k, v)]),
    step('take', [key], (t, m, k) => [t.take(k), m.put(k, undefined)]),
    step('compareAndSet', [key, maybe, flag, flag], (t, m, k, v, holds, vague) => [
      t.compareAndSet(k, m.expectation(k, holds, vague), v),
      m.putIf(holds, k, v),
    ]),
    step(
      'compareAndSetMany',
      [few(fc.tuple(key, fc.nat(4))), few(fc.tuple(key, maybe))],
      (t, m, tests, changes) => {
        const done = t.compareAndSetMany(
          tests.map(([k, n]) => [k, m.expectation(k, n > 0, n > 2)] as const),
          changes,
        );
        const holds = tests.every(([, n]) => n > 0);
        for (const [k, v] of changes) m.putIf(holds, k, v);
        return [done, holds];
      },
    ),
    step('update', [key, maybe, flag], (t, m, k, v, keep) => {
      const result = t.update(k, (old) => {
        deepStrictEqual(old, m.get(k));
        if (!keep) return v === undefined ? REMOVE : v;
      });
      m.putIf(!keep, k, v);
      return [result, m.get(k)];
    }),
    step('updateRange', [range, value], (t, m, r, v) => {
      const expected = m.select(r);
      const seen: Entry[] = [];
      const changed = t.updateRange(r, (old, k) => [undefined, v, REMOVE][seen.push([k, old]) % 3]);
      return [
        [seen, changed],
        [expected, expected.filter(([k], i) => m.putIf(i % 3 < 2, k, i % 3 ? undefined : v)).length],
      ];
    }),
    step('rename', [key, key, flag, flag], (t, m, from, to, overwrite, copy) => {
      const possible = m.has(from) && (overwrite || !m.has(to));
      if (possible) m.put(to, copy ? m.get(from) : m.put(from, undefined));
      return [t.rename(from, to, { overwrite, copy }), possible];
    }),
    step('getMany', [few(key)], (t, m, keys) => [t.getMany(keys), keys.map(m.get)]),
    step('setMany', [few(fc.tuple(key, value)), mode], (t, m, entries, mode) => [
      t.setMany(entries.values(), { mode }),
      m.merge(entries, mode),
    ]),
    step('merge', [fc.constantFrom(...TABLE_NAMES), mode], (t, m, source, mode) => [
      t.setMany(m.world.table(source), { mode }),
      m.merge(m.world.select(source, {}), mode),
    ]),
    step('deleteMany', [few(key)], (t, m, keys) => [
      t.deleteMany(keys),
      keys.filter((k) => m.put(k, undefined) !== undefined).length,
    ]),
    step('deleteRange', [range], (t, m, r) => [
      t.deleteRange(r),
      m.select(r).map(([k]) => m.put(k, undefined)).length,
    ]),
    step('ends', [bounds], (t, m, r) => [
      [t.first(r), t.last(r)],
      [m.select(r).at(0), m.select(r).at(-1)],
    ]),
    step('append', [key, value], (t, m, k, v) => {
      const part = profile.options.values === 'binary' ? (v as Buffer) : 'more';
      const old = m.get(k) ?? part;
      if (m.get(k) === null || typeof old !== typeof part) return [t.get(k), m.get(k)];
      const joined = typeof part === 'string' ? old + part : Buffer.concat([old as Buffer, part]);
      m.put(k, m.has(k) ? joined : part);
      return [t.append(k, part), m.get(k)];
    }),
    step('increment', [key, fc.nat(99)], (t, m, k, by) => {
      m.put(k, undefined);
      t.delete(k);
      const sums = [t.increment(k, by, { initial: 1 }), t.increment(k)];
      const forms = { binary: Buffer.from([0, 0, 0, 0, 0, 0, 0, by + 2]), string: String(by + 2) };
      m.put(k, forms[profile.options.values as 'binary'] ?? by + 2);
      return [sums, [by + 1, by + 2]];
    }),
    step('search', [profile.prefix], (t, m, prefix) => {
      const keys = m.select({}).map(([k]) => k);
      const isText = (k: Key) => typeof k === 'string' || k instanceof Uint8Array;
      return [
        t.search({ prefix, contains: '1' } as object),
        keys.filter((k) => hasPrefix(k, prefix) && isText(k) && Buffer.from(k as string).includes('1')),
      ];
    }),
    step('cursor', [bounds, key, relation, few(action), value], (t, m, r, start, relation, actions, v) => {
      const cursor = t.cursor(r);
      const find = (relation: string, k: Key) => {
        const inside = new Set(m.select(r));
        return m
          .select({ [relation]: k, reverse: relation.startsWith('lt') })
          .find((entry) => inside.has(entry));
      };
      let at = find(relation, start);
      deepStrictEqual(cursor.seek(start, relation), at);
      for (const action of actions) {
        if (action === 'next' || action === 'previous') {
          at = at && find(action === 'next' ? 'gt' : 'lt', at[0]);
          deepStrictEqual(cursor[action](), at);
        } else {
          const there = at !== undefined && m.putIf(m.has(at[0]), at[0], action === 'set' ? v : undefined);
          deepStrictEqual(action === 'set' ? cursor.set(v) : cursor.delete(), there);
        }
      }
      return [cursor.get(), at && m.has(at[0]) ? [at[0], m.get(at[0])] : undefined];
    }),
  );
}

/** A snapshot that changes hands now, and is scanned by its partitions after all other commands. */
export const sharedSnapshot = fc.integer({ min: 1, max: 5 }).map((parts) =>
  command('snapshot', [parts], (world) => {
    const expected = world.copy();
    const original = world.store.snapshot();
    const snapshot = world.store.snapshot(original.share());
    original.close();
    world.endings.push(() => {
      for (const name of TABLE_NAMES) {
        const table = snapshot.table(name);
        const entries = table.partitions(parts).flatMap((range) => [...table.range(range)]);
        deepStrictEqual([entries, table.count()], [expected[name], expected[name].length]);
      }
      snapshot.close();
    });
  }),
);

export function exclusively(operation: fc.Arbitrary<Command>): fc.Arbitrary<Command> {
  return operation.map((step) =>
    command('exclusive', [step], (world) => world.store.exclusive(() => step.run(world))),
  );
}
