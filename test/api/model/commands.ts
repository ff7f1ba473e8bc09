import { deepStrictEqual, throws } from 'node:assert';
import fc from 'fast-check';
import type { Range } from '../../../src';
import { BULK_KEYS, type Profile } from './profiles';
import { type Command, command, TABLE_NAMES, type World } from './world';

export const tableName = fc.constantFrom(...TABLE_NAMES);
const ROLL_BACK = new Error('roll back');

export function ranges({ key, prefix }: Profile): fc.Arbitrary<Range> {
  const rarely = <T>(value: fc.Arbitrary<T>) =>
    fc.oneof({ arbitrary: fc.constant(undefined), weight: 3 }, { arbitrary: value, weight: 1 });
  return fc.record({
    gt: rarely(key),
    gte: rarely(key),
    lt: rarely(key),
    lte: rarely(key),
    prefix: rarely(prefix),
    reverse: fc.boolean(),
    offset: rarely(fc.nat(100)),
    limit: rarely(fc.nat(200)),
  }) as fc.Arbitrary<Range>;
}

function write(world: World, name: string, first: number, count: number, step: number, deleting: boolean) {
  const table = world.table(name);
  for (let i = 0; i < count; i++) {
    const n = (first + i * step) % BULK_KEYS;
    const key = world.profile.nthKey(n);
    if (deleting) deepStrictEqual(table.delete(key), world.delete(name, key));
    else {
      table.set(key, world.profile.nthValue(n + count));
      world.set(name, key, world.profile.nthValue(n + count));
    }
  }
}

function clear(world: World, name: string, byDropping: boolean) {
  const table = world.table(name);
  world.contents[name] = [];
  if (!byDropping || world.manual) return table.clear();
  deepStrictEqual([world.store.dropTable(name), world.store.dropTable(name)], [true, false]);
  deepStrictEqual(
    world.store.tables(),
    TABLE_NAMES.filter((other) => other !== name),
  );
  throws(() => table.count(), { code: 'NOT_FOUND' });
  world.table(name);
}

/** Calls on one table, which may stand alone or in any transaction. */
export function operations(profile: Profile): fc.Arbitrary<Command> {
  const { key, value } = profile;
  const set = fc.tuple(tableName, key, value).map(([name, key, value]) =>
    command('set', [name, key, value], (world) => {
      world.table(name).set(key, value);
      world.set(name, key, value);
    }),
  );
  const get = fc.tuple(tableName, key).map(([name, key]) =>
    command('get', [name, key], (world) => {
      deepStrictEqual(world.table(name).get(key), world.get(name, key));
      deepStrictEqual(world.table(name).has(key), world.get(name, key) !== undefined);
    }),
  );
  const remove = fc.tuple(tableName, key).map(([name, key]) =>
    command('delete', [name, key], (world) => {
      deepStrictEqual(world.table(name).delete(key), world.delete(name, key));
    }),
  );
  const scan = fc.tuple(tableName, ranges(profile)).map(([name, range]) =>
    command('range', [name, range], (world) => {
      const expected = world.select(name, range);
      const table = world.table(name);
      deepStrictEqual([...table.range(range)], expected);
      const values = [...table.values(range)];
      deepStrictEqual(
        Array.from(table.keys(range), (key, i) => [key, values[i]]),
        expected,
      );
      deepStrictEqual([table.count(range), table.count()], [expected.length, world.contents[name].length]);
    }),
  );
  const bulk = fc
    .tuple(tableName, fc.nat(BULK_KEYS), fc.nat(400), fc.constantFrom(1, 3, 1237), fc.boolean())
    .map((details) => command('bulk', details, (world) => write(world, ...details)));
  const deleteWhileScanning = fc.tuple(tableName, ranges(profile)).map(([name, range]) =>
    command('deleteRange', [name, range], (world) => {
      const expected = world.select(name, range);
      const table = world.table(name);
      const seen = Array.from(table.range(range), (entry) => (table.delete(entry[0]) ? entry : 'absent'));
      deepStrictEqual(seen, expected);
      for (const [key] of expected) world.delete(name, key);
    }),
  );
  const empty = fc
    .tuple(tableName, fc.boolean())
    .map((details) => command('clear', details, (world) => clear(world, ...details)));
  return fc.oneof(
    { arbitrary: set, weight: 12 },
    { arbitrary: get, weight: 4 },
    { arbitrary: remove, weight: 4 },
    { arbitrary: scan, weight: 6 },
    { arbitrary: bulk, weight: 4 },
    { arbitrary: deleteWhileScanning, weight: 1 },
    { arbitrary: empty, weight: 1 },
  );
}

/** A transaction; within another, a savepoint. */
function scope(world: World, steps: Command[], kept: boolean) {
  const before = world.copy();
  const savepoint = world.manual?.savepoint();
  const work = () => {
    for (const step of steps) step.run(world);
    if (!kept) throw ROLL_BACK;
  };
  try {
    if (savepoint) work();
    else world.store.transaction(work);
  } catch (error) {
    if (error !== ROLL_BACK) throw error;
    if (savepoint) world.manual?.rollbackTo(savepoint);
    world.contents = before;
  }
}

function manual(world: World, steps: Command[], kept: boolean) {
  const before = world.copy();
  const transaction = world.store.begin();
  world.manual = transaction;
  for (const step of steps) step.run(world);
  world.manual = undefined;
  world.verify(before);
  if (kept) return transaction.commit();
  transaction.rollback();
  world.contents = before;
}

async function asynchronous(world: World, steps: Command[], kept: boolean) {
  const before = world.copy();
  try {
    await world.store.transactionAsync(async () => {
      for (const step of steps) await world.store.transactionAsync(async () => step.run(world));
      if (!kept) throw ROLL_BACK;
    });
  } catch (error) {
    if (error !== ROLL_BACK) throw error;
    world.contents = before;
  }
}

/** An iterator that is started now and finished after all other commands. */
function pausedIterator(profile: Profile): fc.Arbitrary<Command> {
  return fc.tuple(tableName, ranges(profile)).map(([name, range]) =>
    command('pause', [name, range], (world) => {
      const [first, ...rest] = world.select(name, range);
      const iterator = world.table(name).range(range);
      deepStrictEqual(iterator.next().value, first);
      world.endings.push(() => deepStrictEqual([...iterator], rest));
    }),
  );
}

/** The given operations: alone, and in transactions of every kind, nested three deep. */
export function inTransactions(profile: Profile, operation: fc.Arbitrary<Command>): fc.Arbitrary<Command> {
  const group = (run: typeof scope | typeof asynchronous, step: fc.Arbitrary<Command>) =>
    fc
      .tuple(fc.array(step, { maxLength: 5 }), fc.boolean())
      .map((details) => command(run.name, details, (world) => run(world, ...details)));
  const nest = (step: fc.Arbitrary<Command>) => fc.oneof(operation, operation, group(scope, step));
  const step = nest(nest(operation));
  return fc.oneof(
    { arbitrary: operation, weight: 10 },
    { arbitrary: group(scope, step), weight: 4 },
    { arbitrary: group(manual, step), weight: 2 },
    { arbitrary: group(asynchronous, step), weight: 2 },
    { arbitrary: pausedIterator(profile), weight: 1 },
  );
}
