import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { packageRoot } from '../../src/os/package-files';
import { opened } from './participants';

const AsyncFunction = (async () => {}).constructor;

async function runExamples(page: string) {
  const [store, log] = [opened(), vi.fn()];
  for (const [, code] of readFileSync(join(packageRoot(), 'docs', page), 'utf8').matchAll(
    /```js\n(.*?)```/gs,
  ))
    await AsyncFunction('store', 'console', code)(store, { log });
  return { store, printed: log.mock.calls.map((line) => line.at(-1)) };
}

test('the example of queues runs', async () => {
  const { store } = await runExamples('queues.md');
  expect([...store.table('results').values()]).toEqual([9, 16]);
});

test('the examples of the change feed print what they say', async () => {
  const { printed } = await runExamples('changes.md');
  expect(printed).toEqual([[{ type: 'set', table: 'users', key: 'ann', value: { age: 30 } }], true]);
});
