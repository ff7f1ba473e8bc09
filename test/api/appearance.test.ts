import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { memoryStore } from '../support/stores';

test('public objects show a summary, and nothing of the engine', () => {
  const store = memoryStore(1 << 20);
  const table = store.table('t').set('a', 1);
  const queue = store.queue('q');
  queue.push({ n: 1 });
  const job = queue.lease(1000);
  const cursor = table.cursor();
  cursor.first();
  using snapshot = store.snapshot();
  using transaction = store.begin();
  const objects = [store, queue, job, cursor, snapshot, transaction, transaction.savepoint(), table.keys()];
  expect(objects.map((object) => inspect(object, { depth: null }))).toEqual([
    'Store { closed: false }',
    "Queue { name: 'q' }",
    'Job { value: { n: 1 }, attempts: 1 }',
    "Cursor { key: 'a' }",
    `Snapshot { version: ${snapshot.version} }`,
    'Transaction {}',
    'Savepoint {}',
    'Table Iterator {}',
  ]);
  expect(inspect(table)).toBe(`Table ${inspect({ name: 't', options: table.options })}`);
  expect(inspect({ table }, { depth: 0 })).toBe('{ table: [Table] }');
  expect(JSON.parse(JSON.stringify({ store, table, job }))).toEqual({
    store: { closed: false },
    table: { name: 't', options: table.options },
    job: { value: { n: 1 }, attempts: 1 },
  });
});
