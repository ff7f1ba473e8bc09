// Makes one kind of call with a little more stack each time, until it succeeds.

import { open, type Store, type Table } from '../../src';
import { hasCode } from '../../src/errors';
import { serve } from '../support/serve';

let store: Store;
let table: Table<string | number, number>;
let buffer: SharedArrayBuffer;
let serial = 0;

function transfer(through = table): void {
  const a = through.get('a') as number;
  through.set('a', a + 1).set('b', -a - 1);
}

function fail(): never {
  transfer();
  table.set('undone', 1);
  throw fail;
}

function swallow(work: () => unknown): void {
  try {
    work();
  } catch (error) {
    if (error !== fail) throw error;
  }
}

/** The call to make with little stack, and what a careful user does afterwards with plenty. */
type Trial = [deep: () => unknown, after?: () => unknown];

function inManual(prepare: (transaction: ReturnType<Store['begin']>) => () => unknown): Trial {
  const transaction = store.begin();
  transfer(transaction.table('t'));
  return [prepare(transaction), () => transaction.rollback()];
}

const TRIALS: Record<string, () => Trial> = {
  read: () => [() => [table.get('a'), table.count(), table.count({ gt: 0 }), store.tables()]],
  write: () => [() => table.set(++serial, 1).delete(serial)],
  transaction: () => [() => store.transaction(() => transfer())],
  rollback: () => [() => swallow(() => store.transaction(fail))],
  nested: () => [() => store.transaction(() => swallow(() => store.transaction(fail)) ?? transfer())],
  tables: () => [() => store.table('other').set(1, 1).clear() ?? store.dropTable('other')],
  commit: () => inManual((transaction) => () => transaction.commit()),
  'manual rollback': () => inManual((transaction) => () => transaction.rollback()),
  rollbackTo: () =>
    inManual((transaction) => {
      const savepoint = transaction.savepoint();
      transfer(transaction.table('t'));
      return () => transaction.rollbackTo(savepoint);
    }),
  begin() {
    let transaction: ReturnType<Store['begin']> | undefined;
    const deep = () => {
      transaction = store.begin();
      transfer(transaction.table('t'));
    };
    return [deep, () => transaction?.rollback()];
  },
  iterator() {
    const iterator = table.keys();
    return [() => [iterator.next(), iterator.return?.()], () => iterator.return?.()];
  },
  'transaction beside an iterator'() {
    const iterator = table.keys();
    iterator.next();
    const after = () => {
      const isPinned = store.stats().oldestReader !== undefined;
      try {
        if (!iterator.next().done && !isPinned) throw new Error('An open iterator has lost its pin');
      } catch (error) {
        if (!hasCode(error, 'ABORTED')) throw error;
      }
      iterator.return?.();
    };
    return [() => store.transaction(() => transfer()), after];
  },
  async() {
    let promise: Promise<unknown> | undefined;
    const deep = () => {
      promise = store.transactionAsync(() => transfer());
    };
    return [deep, () => promise];
  },
  open() {
    store.close();
    const deep = () => {
      store = open(buffer);
    };
    return [deep, () => store.close() ?? attach()];
  },
  close() {
    store.close();
    const other = open(buffer);
    other.begin().table('t').set('a', 0);
    return [() => other.close(), () => other.close() ?? attach()];
  },
};

function attach(): void {
  store = open(buffer, { timeout: 60_000 });
  table = store.table('t');
}

let framesLeft = 0;
let padding: undefined[] = [];
let call: () => unknown;
let thrown: unknown;

/** Recurses until the stack is full, and makes the call on the way back. */
function dive(): void {
  try {
    dive();
  } catch {}
  if (framesLeft-- !== 0) return;
  try {
    Reflect.apply(call, undefined, padding);
    thrown = undefined;
  } catch (error) {
    thrown = error;
  }
}

/** Resolves to whether the stack overflowed. A step is 16 bytes at most. */
async function attempt(kind: string, step: number): Promise<boolean> {
  // Takes a new slot, if the last attempt gave its own up.
  store.handle.engine();
  const [deep, after] = TRIALS[kind]();
  call = deep;
  framesLeft = step >> 3;
  padding = Array(14 - 2 * (step & 7));
  thrown = new RangeError('The call was not reached');
  dive();
  try {
    await after?.();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    thrown = error;
  }
  if (thrown === undefined || thrown instanceof RangeError || hasCode(thrown, 'ABORTED'))
    return thrown !== undefined;
  throw thrown;
}

/** The repair after an error is compiled only once it has run. */
function warmRepair(): void {
  using small = open(new SharedArrayBuffer(1 << 20));
  try {
    small.table('t').set(1, Buffer.alloc(1 << 20));
  } catch {}
}

// Node prints a warning if there is no stack to compile its own handler of rejections.
Promise.reject().catch(() => {});

serve({
  attempt,
  open(shared: SharedArrayBuffer) {
    buffer = shared;
    attach();
  },
  async warm(kind: string, repairToo: boolean) {
    if (repairToo) warmRepair();
    for (let i = 0; i < 30; i++) {
      const [deep, after] = TRIALS[kind]();
      deep();
      await after?.();
    }
  },
  read: () => table.get('a'),
});
