import { ByteBuffer } from '../../../src/codec/byte-buffer';
import { watchForCommit } from '../../../src/transaction/publication';
import {
  arm,
  EVERY_COMMIT,
  keyChannel,
  startSignalling,
  tableChannel,
} from '../../../src/transaction/signals';
import { keyOf, stocked } from '../points/props';
import type { Scenario } from '../points/stage';

export const scenarios: Scenario[] = [
  {
    name: 'arm channels, and fire them with a commit',
    setUp(stage) {
      const { memory } = stage;
      const { table } = stocked(stage, 1);
      const waiter = stage.open().handle.engine().participant;
      const name = table.core.name.key;
      const key = new ByteBuffer();
      table.core.keys.encode(keyOf(0), key);
      return () => {
        startSignalling(waiter);
        watchForCommit(memory);
        for (const channel of [EVERY_COMMIT, tableChannel(name), keyChannel(memory, name, key)])
          arm(memory, channel);
        table.set(keyOf(0), 'changed');
      };
    },
  },
  {
    name: 'note how far the stream has got',
    setUp(stage) {
      const { store } = stocked(stage, 1);
      return () => store.replica().noteContact(1);
    },
  },
];
