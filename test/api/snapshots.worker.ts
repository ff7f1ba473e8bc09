import { open, type Range, type Snapshot, type Store } from '../../src/index';
import { say, serve } from '../support/serve';

let store: Store;
let snapshot: Snapshot;

serve({
  open(location: string | SharedArrayBuffer) {
    store = open(location);
  },
  take(token?: string) {
    snapshot = store.snapshot(token);
    return snapshot.share();
  },
  values: (range?: Range) => [...snapshot.table('t').values(range)],
  increment(times: number) {
    say('started');
    for (let i = 0; i < times; i++) store.table('t').increment('n');
  },
  stayExclusive() {
    store.exclusive(() => {
      store.table('t').set('inside', true);
      say('inside');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    });
  },
});
