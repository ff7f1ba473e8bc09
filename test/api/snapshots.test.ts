import { describe, expect, onTestFinished, test, vi } from 'vitest';
import type { Store } from '../../src';
import { Slot, slotAt } from '../../src/region/layout';
import { parseToken, vouchFor } from '../../src/transaction/shared-view';
import { Stage } from '../crash/points/stage';
import { failure } from '../support/errors';
import { startProcess, startThread } from '../support/peers';
import { directoryStore, memoryStore } from '../support/stores';

const WORKER = 'test/api/snapshots.worker.ts';
const KEYS = Array.from({ length: 200 }, (_, i) => i);

/** Overwrites every key, and frees all that may be freed. */
function fill(store: Store, value: string) {
  store.table('t').setMany(KEYS.map((key) => [key, value] as const));
  store.handle.engine().reclaim(5000);
}

describe('a snapshot', () => {
  test("sees neither later commits nor its own thread's open transaction", () => {
    const store = memoryStore();
    fill(store, 'old');
    const snapshot = store.transaction(() => {
      store.table('t').set('new', 1).delete(0);
      const taken = store.snapshot();
      expect([taken.table('t').has('new'), taken.table('t').count()]).toEqual([false, 200]);
      return taken;
    });
    store.dropTable('t');
    fill(store, 'newer');
    const table = snapshot.table('t');
    expect([table.getMany([0, 'new']), table.count(), table.cursor().last()]).toEqual([
      ['old', undefined],
      200,
      [199, 'old'],
    ]);
    for (const write of [() => table.set(0, 0), () => table.add(0, 0), () => table.clear()])
      expect(write).toThrow(failure('READ_ONLY', /snapshot/));
    const keys = table.keys();
    keys.next();
    snapshot[Symbol.dispose]();
    expect(() => table.get(0)).toThrow(failure('CLOSED', /snapshot/));
    expect(() => keys.next()).toThrow(failure('ABORTED'));
    expect(store.handle.engine().reclaim(5000)).toBe(false);
  });

  test('is scanned in partitions by a thread and a process, and outlives the original', async () => {
    const store = directoryStore();
    const peers = [startThread(WORKER), startProcess(WORKER)];
    fill(store, 'old');
    const snapshot = store.snapshot();
    const ranges = snapshot.table('t').partitions(2);
    fill(store, 'new');
    for (const peer of peers) await peer.call('open', store.directory);
    const tokens = await Promise.all(peers.map((peer) => peer.call<string>('take', snapshot.share())));
    const token = snapshot.share();
    snapshot.close();
    fill(store, 'newer');
    fill(store, 'newest');
    const parts = await Promise.all(peers.map((peer, i) => peer.call('values', ranges[i])));
    expect(parts).toEqual([Array(100).fill('old'), Array(100).fill('old')]);
    await expect(peers[0].call('take', token)).rejects.toEqual(failure('NOT_FOUND', /closed/));

    const heir = store.snapshot(tokens[1]);
    await Promise.all(peers.map((peer) => peer.kill()));
    expect(() => store.snapshot(tokens[1])).toThrow(failure('NOT_FOUND'));
    fill(store, 'last');
    expect([...heir.table('t').values()]).toEqual(Array(200).fill('old'));
  });

  test('refuses tokens that are malformed, altered, stale or of another store', () => {
    const store = memoryStore();
    fill(store, 'a');
    const older = store.snapshot();
    fill(store, 'b');
    const snapshot = store.snapshot();
    const token = snapshot.share();
    const { owner, version, time, salt } = parseToken(token) ?? expect.fail();
    for (const bad of ['', 'x', null, 5, {}])
      expect(() => store.snapshot(bad as string)).toThrow(failure('INVALID_ARGUMENT', /share/));
    for (const fields of [
      [owner, older.version, time, salt],
      [owner, version + 1, time, salt],
      [owner, version, time, 1],
      [999_999, version, time, salt],
    ])
      expect(() => store.snapshot(`tandem-snapshot:${fields.join(':')}`)).toThrow(failure('NOT_FOUND'));
    expect(() => memoryStore().snapshot(token)).toThrow(failure('NOT_FOUND'));
    // A true seal, for a version that nobody holds.
    const witness = store.begin();
    expect(() => store.snapshot(vouchFor(witness.joined(), older.version - 1, time))).toThrow(
      failure('NOT_FOUND'),
    );
    expect(store.snapshot(token).version).toBe(version);
    snapshot.close();
    expect(() => store.snapshot(token)).toThrow(failure('NOT_FOUND'));
  });

  test('shows the same keys of a cache table to all who open it, however late', () => {
    const store = memoryStore();
    store.table('t', { ttl: 3_600_000 }).set('k', 1);
    const token = store.snapshot().share();
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 7_200_000);
    onTestFinished(() => clock.mockRestore());
    expect([store.snapshot(token).table('t').get('k'), store.snapshot().table('t').get('k')]).toEqual([
      1,
      undefined,
    ]);
  });

  test("that changes hands during a collector's scan is not missed", () => {
    const stage = new Stage(1);
    const [collector, owner, receiver] = [stage.open(), stage.open(), stage.open()];
    fill(collector, 'old');
    const original = owner.snapshot();
    const token = original.share();
    fill(collector, 'new');
    // The scan goes downwards: it has passed the receiver, and is about to look at the owner.
    const { memory } = stage;
    const { load } = memory;
    memory.load = (ref, field) => {
      if (ref === slotAt(1) && field === Slot.Pinned) {
        memory.load = load;
        receiver.snapshot(token);
        original.close();
      }
      return load.call(memory, ref, field);
    };
    const { pins } = collector.handle.engine().participant;
    expect([pins.horizon(), pins.oldestSlot]).toEqual([original.version, 2]);
  });
});

describe('an exclusive section', () => {
  test('holds other writers off, and they go on afterwards', async () => {
    const store = memoryStore(undefined, { timeout: 60_000 });
    const table = store.table<string, number>('t').set('n', 0);
    const peer = startThread(WORKER);
    await peer.call('open', store.buffer);
    await peer.call('increment', 1500);
    let done = false;
    const finished = peer.next().finally(() => (done = true));
    let own = 0;
    for (; !done; own++) {
      store.exclusive(() => table.set('n', (table.get('n') as number) + 1));
      await new Promise(setImmediate);
    }
    await finished;
    expect(table.get('n')).toBe(1500 + own);
  });

  test('lets others read, makes them time out, and ends with its holder', async () => {
    const store = directoryStore({ timeout: 50 });
    const table = store.table('t');
    const peer = startProcess(WORKER);
    await peer.call('open', store.directory);
    await peer.call('stayExclusive');
    expect(table.get('inside')).toBe(true);
    expect(() => table.set('k', 1)).toThrow(failure('TIMEOUT', /exclusive section/));
    expect(() => store.exclusive(() => 1, { timeout: 1 })).toThrow(failure('TIMEOUT', /exclusive section/));
    await peer.kill();
    expect(store.exclusive(() => table.add('k', 1))).toBe(true);
  });

  test('rolls back a writer that already holds the key, when that one commits', () => {
    const stage = new Stage(1);
    const [holder, other] = [stage.open(), stage.open()];
    const table = holder.table('t');
    const early = other.begin();
    early.table('t').set('k', 'early');
    stage.onWait = () => expect(() => early.commit()).toThrow(failure('CONFLICT'));
    holder.exclusive(() => table.set('k', 'exclusive'));
    expect(other.table('t').get('k')).toBe('exclusive');
  });

  test('nests, and ends after a throw or a stack overflow', () => {
    const stage = new Stage(1);
    const [store, other] = [stage.open(), stage.open()];
    const table = other.table('t');
    const overflow = (): number => overflow() + 1;
    store.exclusive(() => {
      expect(store.exclusive(() => 7)).toBe(7);
      expect(() => other.transaction(() => table.set('k', 0), { timeout: 1 })).toThrow(failure('TIMEOUT'));
    });
    expect(() => store.exclusive(overflow)).toThrow(RangeError);
    // From the end of the stack upwards, until a section has room.
    const fromTheBrink = (depth = 0): unknown => {
      try {
        return fromTheBrink(depth + 1);
      } catch (error) {
        if (depth % 32 !== 0) throw error;
        return store.exclusive(() => store.table('t').increment('n'));
      }
    };
    expect(fromTheBrink()).toBe(table.get('n'));
    expect(() => store.exclusive(async () => 1)).toThrow(failure('INVALID_ARGUMENT', /async/));
    expect(() => store.exclusive(() => Promise.resolve())).toThrow(failure('INVALID_ARGUMENT', /promise/));
    expect(() => store.transaction(() => store.exclusive(() => 1))).toThrow(
      failure('INVALID_ARGUMENT', /inside/),
    );
    expect(table.add('k', 1)).toBe(true);
  });
});
