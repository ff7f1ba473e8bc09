// Several participants over one buffer in one thread, so that each race happens at a chosen access.

import { describe, expect, test } from 'vitest';
import { Handle } from '../../src/api/handle';
import { Store } from '../../src/api/store';
import { ThreadWaiting } from '../../src/os/waiting';
import { Session } from '../../src/recovery/session';
import { Kind, kindOf } from '../../src/region/blocks';
import { dimensionsFor, HEADER, Header, Slot, slotAt } from '../../src/region/layout';
import { Memory } from '../../src/region/memory';
import { formatRegion, Region } from '../../src/region/region';
import { Tombstone, Version } from '../../src/table/versions';
import { TransactionField, transactionField } from '../../src/transaction/log-buffer';
import { Obstacle } from '../../src/transaction/obstacle';

type Hook = (method: string, ref: number, field: number) => void;

function createWorld(bytes = 2 ** 21) {
  const buffer = new SharedArrayBuffer(bytes);
  const shared = new Memory(buffer);
  const dead = new Set<number>();
  let identities = 0;
  formatRegion(shared, dimensionsFor(bytes, bytes), bytes);

  function join() {
    const identity = ++identities;
    const memory = new Memory(buffer);
    const hooks: { before?: Hook } = {};
    for (const method of ['get', 'set', 'load', 'store', 'swap', 'add', 'setNumber'] as const) {
      const access = memory[method].bind(memory) as (...args: number[]) => never;
      memory[method] = (...args: number[]) => {
        hooks.before?.(method, args[0], args[1]);
        return access(...args);
      };
    }
    const region = new Region(memory, {
      waiting: new ThreadWaiting(memory.words),
      presence: { identity, isAlive: (other) => !dead.has(other) },
      backing: { reserve: () => {}, release: () => {} },
    });
    const session = new Session({ region, release: () => {} });
    const settings = { serializable: true, readOnly: false, timeout: 20, synced: false };
    const store = new Store(new Handle(session, settings));
    const engine = session.engine();
    const { slot } = engine.participant;
    return { store, session, engine, slot, hooks, table: store.table('t'), die: () => dead.add(identity) };
  }
  return { shared, join };
}

function overflow(): never {
  throw new RangeError('Maximum call stack size exceeded');
}

test('a tombstone outlives a view that is taken while the commit above it is published', () => {
  const { join, shared } = createWorld();
  const [writer, reader, collector] = [join(), join(), join()];
  const early = reader.store.begin();
  collector.table.set('key', 1).set('other', 2).delete('key');
  const tombstone = shared.get(collector.engine.participant.slot, Slot.RetiredLast);
  expect(shared.get(tombstone, Version.Length)).toBe(Tombstone.Standing);
  collector.engine.collect(1000);
  early.rollback();
  reader.table.set('filler', 0);

  // The writer stops between stamping and publishing.
  writer.hooks.before = (method, ref, field) => {
    if (method !== 'store' || ref !== HEADER || field !== Header.Published) return;
    writer.hooks.before = overflow;
    overflow();
  };
  expect(() => writer.table.set('key', 3)).toThrow(RangeError);

  // The scan of the pins misses both: the reader's comes too late, and the writer's goes too early.
  let scans = 0;
  let late: ReturnType<Store['begin']> | undefined;
  collector.hooks.before = (method, ref, field) => {
    if (method !== 'load' || ref !== writer.slot || field !== Slot.Pinned || ++scans !== 2) return;
    late = reader.store.begin();
    // What the writer would do next. Recovery is no stand-in, since it marks the tombstone again.
    shared.add(HEADER, Header.Published, 1);
    shared.store(writer.slot, Slot.Pinned, 0);
  };
  collector.engine.collect(1000);

  expect(late).toBeDefined();
  expect(kindOf(shared, tombstone)).toBe(Kind.Version);
  expect(late?.table('t').get('key')).toBeUndefined();
  expect(reader.table.get('key')).toBe(3);
});

test.each(['add', 'setNumber'])('an overflow at the %s that raises a pin leaves other views pinned', (at) => {
  const { join } = createWorld();
  const [reader, writer] = [join(), join()];
  writer.table.set('a', 1).set('b', 2);
  const older = reader.store.begin();
  writer.table.set('c', 3);
  const rows = reader.table.values();
  expect(rows.next().value).toBe(1);
  reader.hooks.before = (method, ref, field) => {
    if (method !== at || ref !== reader.slot || (field !== Slot.Pinned && field !== Slot.PinnedVersion))
      return;
    reader.hooks.before = undefined;
    overflow();
  };
  expect(() => older.commit()).toThrow(RangeError);
  for (let i = 0; i < 300; i++) writer.table.set('b', 10 + i);
  expect(rows.next().value).toBe(2);
});

test('an overflow while a thread takes a new slot loses no slot', () => {
  const { join } = createWorld();
  const { session, store, hooks } = join();
  for (let at = 1, reached = true; reached; at++) {
    const { participant } = session.engine();
    Atomics.store(participant.holderCell, 0, -1);
    participant.detached = true;
    session.recoverAll();
    let accesses = 0;
    hooks.before = () => ++accesses >= at && overflow();
    try {
      session.engine();
      reached = false;
    } catch (error) {
      expect(error).toBeInstanceOf(RangeError);
    }
    hooks.before = undefined;
    expect(store.stats().participants).toBe(1);
  }
});

test('an engine that has given its slot up does not collect in its name', () => {
  const { engine, hooks } = createWorld().join();
  engine.participant.detached = true;
  const writes: string[] = [];
  hooks.before = (method) => method !== 'get' && method !== 'load' && writes.push(method);
  expect(() => engine.reclaim(20)).toThrow(expect.objectContaining({ code: 'ABORTED' }));
  expect(writes).toEqual([]);
});

test('a full store takes back the spare blocks of a participant that died idle', () => {
  const { join } = createWorld(2 ** 20);
  const [idle, writer] = [join(), join()];
  const undone = idle.store.begin();
  for (let size = 300; size < 16000; size = Math.ceil(size * 1.2))
    undone.table('t').set(size, Buffer.alloc(size));
  undone.rollback();
  idle.engine.collect(1000);
  let key = 0;
  const fill = () => {
    for (;;) writer.table.set(`key ${key++}`, Buffer.alloc(8000));
  };
  expect(fill).toThrow(expect.objectContaining({ code: 'FULL' }));
  const before = writer.table.count();
  idle.die();
  expect(fill).toThrow(expect.objectContaining({ code: 'FULL' }));
  expect(writer.table.count()).toBeGreaterThan(before + 10);
});

test('a timeout names the rescuer that has stopped, not only the dead', () => {
  const { join, shared } = createWorld();
  const [victim, rescuer, waiter] = [join(), join(), join()];
  victim.store.begin().table('t').set('key', 1);
  shared.set(victim.slot, Slot.Process, 0);
  victim.die();
  let message = '';
  rescuer.hooks.before = (method, ref, field) => {
    if (method !== 'set' || ref !== victim.slot || field !== Slot.Activity) return;
    rescuer.hooks.before = undefined;
    try {
      waiter.table.set('key', 2);
    } catch (error) {
      message = (error as Error).message;
    }
  };
  rescuer.session.recoverAll();
  expect(message).toContain(`process ${process.pid}`);
});

test('a waiter that saw the last serial early, as ARM64 allows, goes on when the transaction ends', () => {
  const { join, shared } = createWorld();
  const [holder, waiter] = [join(), join()];
  const transaction = holder.store.begin();
  const field = transactionField(0) + TransactionField.Serial;
  const obstacle = new Obstacle(0, slotAt(0), field, shared.get(holder.slot, field) + 1, 'holds a key');
  transaction.rollback();
  expect(obstacle.isGone(waiter.engine.participant)).toBe(true);
});

test('the search for a free chunk starts after the full ones', () => {
  const { join, shared } = createWorld(2 ** 22);
  const { table } = join();
  for (let key = 0; key < 150; key++) table.set(key, Buffer.alloc(16000));
  expect(shared.get(HEADER, Header.SearchFrom)).toBeGreaterThanOrEqual(4);
});

describe.each([2 ** 31, 2 ** 32, 2 ** 40])('across %d', (boundary) => {
  test('versions and ring positions keep snapshots, conflicts, recovery and collection right', () => {
    const { join, shared } = createWorld();
    const start = boundary - 8;
    shared.setNumber(HEADER, Header.Latest, start);
    shared.store(HEADER, Header.Published, start | 0);
    shared.setNumber(HEADER, Header.RingHead, boundary - 256);
    const [one, two] = [join(), join()];
    one.table.set('n', 0);
    const oldest = two.store.begin({ readOnly: true });

    for (let n = 0; n < 16; n++) {
      const stale = two.store.begin();
      expect(stale.table('t').get('n')).toBe(n);
      stale.table('t').set('copy', n);
      // Each commit is cut short just before it is published, and finished by the repair.
      one.hooks.before = (method, ref, field) => {
        if (method !== 'store' || ref !== HEADER || field !== Header.Published) return;
        one.hooks.before = undefined;
        expect(two.table.get('n')).toBe(n);
        overflow();
      };
      expect(() => one.store.transaction(() => one.table.set('n', n + 1).set(n, n))).toThrow(RangeError);
      expect(() => stale.commit()).toThrow(expect.objectContaining({ code: 'CONFLICT' }));
      expect(two.table.count()).toBe(n + 2);
      expect(two.store.stats().commits).toBe(start + 3 + n);
      one.engine.collect(1000);
    }
    expect([...oldest.table('t')]).toEqual([['n', 0]]);
    expect(shared.getNumber(HEADER, Header.RingHead)).toBeGreaterThan(boundary);
    oldest.rollback();

    one.table.clear();
    expect(two.table.get('n')).toBeUndefined();
    for (const { engine } of [one, two, one]) engine.reclaim(20);
    expect(one.store.stats().memory.keys).toBe(16);
  });
});
