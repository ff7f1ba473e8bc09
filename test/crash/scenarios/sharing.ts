import { keyOf, stocked } from '../points/props';
import type { Scenario } from '../points/stage';

export const scenarios: Scenario[] = [
  {
    name: 'hand a snapshot to another participant',
    setUp(stage) {
      const { store, table } = stocked(stage, 2);
      const receiver = stage.open();
      const original = store.snapshot();
      table.set(keyOf(0), 'changed');
      return () => {
        const copy = receiver.snapshot(original.share());
        original.close();
        copy.close();
      };
    },
  },
  {
    name: 'write in an exclusive section',
    setUp(stage) {
      const { store, table } = stocked(stage, 1);
      return () => store.exclusive(() => table.set(keyOf(0), 'changed'));
    },
  },
];
