import { HEADER, Header, Size } from '../../../src/region/layout';
import { ALL_KEYS } from '../../../src/table/scanner';
import { packSome } from '../../../src/transaction/packing';
import { runBlocking } from '../../../src/transaction/runner';
import { collect, reclaim } from '../harness/attach';
import { emptyPockets, isRefused, keyOf, stocked } from '../points/props';
import type { Scenario, Stage } from '../points/stage';

function releasing(stage: Stage, bytes: number, smallPagesOnly: boolean): () => void {
  const { store, table } = stocked(stage, 1);
  table.set('large', 'x'.repeat(bytes)).delete('large');
  reclaim(store);
  if (smallPagesOnly) stage.memory.store(HEADER, Header.SmallPagesOnly, 1);
  const engine = store.handle.engine();
  return () => engine.guarded(5000, () => engine.participant.chunks.releaseFree());
}

export const scenarios: Scenario[] = [
  {
    name: 'take a run of chunks and give it back',
    setUp(stage) {
      const { store, table } = stocked(stage, 1);
      return () => {
        table.set('large', 'x'.repeat(20_000));
        table.delete('large');
        collect(store);
      };
    },
  },
  {
    name: 'give back a run that spans words of the bitmap',
    mebibytes: 2,
    setUp(stage) {
      const { store, table } = stocked(stage, 1);
      const view = store.begin({ readOnly: true });
      table.set('large', 'x'.repeat(600_000)).set('large', 'x'.repeat(5000));
      view.rollback();
      return () => collect(store);
    },
  },
  {
    name: 'give blocks back to several chunks, and refill from them',
    setUp(stage) {
      const { store, table } = stocked(stage, 0);
      const value = 'x'.repeat(5000);
      for (let index = 0; index < 9; index++) table.set(keyOf(index), value);
      reclaim(store);
      store.transaction(() => {
        for (const index of [0, 3, 6, 4, 5]) table.set(keyOf(index), index);
      });
      emptyPockets(store);
      return () => {
        reclaim(store);
        table.set(keyOf(0), value);
      };
    },
  },
  {
    name: 'move values out of sparse chunks',
    setUp(stage) {
      const { store, table } = stocked(stage, 0);
      for (let index = 0; index < 6; index++) table.set(keyOf(index), `${index}`.repeat(5000));
      for (const index of [1, 2, 4, 5]) table.delete(keyOf(index));
      reclaim(store);
      const { handle } = store;
      return () => {
        const { commits } = store.stats();
        runBlocking(
          handle.engine(),
          handle.blindSettings,
          packSome,
          table.core.name,
          ALL_KEYS.low,
          undefined,
        );
        if (store.stats().commits === commits) throw new Error('Nothing was moved.');
      };
    },
  },
  {
    name: 'grow the region',
    mebibytes: 3,
    setUp(stage) {
      const { table } = stocked(stage, 0);
      const backed = () => stage.memory.get(HEADER, Header.BackedChunks);
      const before = backed();
      return { step: (index) => table.set(keyOf(index), 'x'.repeat(17_000)), until: () => backed() > before };
    },
  },
  { name: 'release free storage', mebibytes: 3, setUp: (stage) => releasing(stage, 1_500_000, true) },
  { name: 'release a huge page', mebibytes: 6, setUp: (stage) => releasing(stage, 2_500_000, false) },
  {
    name: 'be refused by a full store, and delete from it',
    full: true,
    setUp(stage) {
      const { store, table } = stocked(stage, 0);
      let count = 0;
      for (const length of [16_000, 1]) {
        const value = 'x'.repeat(length);
        while (!isRefused('FULL', () => table.set(keyOf(count), value))) count++;
      }
      reclaim(store);
      // Each takes the last free blocks of a chunk, until a delete can only be served by the reserve.
      const hoard = () => {
        const transaction = stage.open().begin();
        transaction.table('stock').set(keyOf(0), 'x');
        transaction.rollback();
      };
      while (!isRefused('FULL', hoard));
      const other = stage.open();
      return () => {
        isRefused('FULL', () => table.set('refused', 'x'.repeat(40_000)));
        other.transaction(() => {
          for (const index of [0, 1]) other.table('stock').delete(keyOf(index));
        });
        collect(other);
      };
    },
  },
  {
    name: 'collect old versions and remove deleted keys',
    setUp(stage) {
      const { store, table } = stocked(stage, 4);
      table.set(keyOf(0), 'changed').delete(keyOf(1));
      table.delete(keyOf(2));
      table.set(keyOf(2), 'back again');
      return () => collect(store);
    },
  },
  {
    name: 'share garbage, merge batches and adopt them',
    setUp(stage) {
      const { store, table } = stocked(stage, 1);
      const reader = stage.open();
      const view = reader.begin({ readOnly: true });
      const leaveGarbage = (value: number) => {
        table.set(keyOf(0), value);
        collect(store);
        const engine = store.handle.engine();
        engine.guarded(5000, () => engine.participant.garbage.share());
      };
      for (let index = 1; index < Size.GarbageBatches; index++) leaveGarbage(index);
      return () => {
        leaveGarbage(-1);
        leaveGarbage(-2);
        view.rollback();
        collect(reader);
      };
    },
  },
];
