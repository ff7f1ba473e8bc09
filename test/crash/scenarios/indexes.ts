import { collect, reclaim } from '../harness/attach';
import { keyOf, shapeOf, stocked } from '../points/props';
import type { Scenario } from '../points/stage';

type Shape = ReturnType<typeof shapeOf>;

/** The insert, among those that follow `count` keys, which gives the table a shape. */
function growing(name: string, count: number, until: (shape: Shape) => boolean): Scenario {
  return {
    name,
    mebibytes: 2,
    setUp(stage) {
      const { store, table } = stocked(stage, count);
      reclaim(store);
      return { step: (index) => table.set(keyOf(count + index), index), until: () => until(shapeOf(table)) };
    },
  };
}

/** The same for the removal of a key, from the first on. */
function shrinking(name: string, count: number, until: (shape: Shape) => boolean): Scenario {
  return {
    name,
    mebibytes: 2,
    setUp(stage) {
      const { store, table } = stocked(stage, count);
      return {
        step: (index) => (index % 2 === 0 ? table.delete(keyOf(index / 2)) : collect(store)),
        until: () => until(shapeOf(table)),
      };
    },
  };
}

export const scenarios: Scenario[] = [
  growing('split the only leaf', 66, ({ levels }) => levels === 2),
  growing('split a leaf below a tower', 128, ({ width }) => width === 3),
  growing('split a tower', 4200, ({ levels }) => levels === 3),
  growing('split a segment and double the directory', 540, ({ segments }) => segments === 2),
  growing('split a segment within the directory', 900, ({ segments }) => segments === 4),
  shrinking('merge leaves', 140, ({ width }) => width === 2),
  shrinking('merge the last two leaves', 70, ({ levels }) => levels === 1),
  shrinking('merge towers', 4300, ({ levels }) => levels === 2),
  shrinking('merge segments', 600, ({ segments }) => segments === 1),
  {
    name: 'enlarge the only segment',
    setUp(stage) {
      const { table } = stocked(stage, 10);
      return () => table.set(keyOf(10), 10);
    },
  },
];
