import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { REMOVE } from '../../src';
import { packageRoot } from '../../src/os/package-files';
import { memoryStore } from '../support/stores';

const AsyncFunction = (async () => {}).constructor;
const page = readFileSync(join(packageRoot(), 'docs/records.md'), 'utf8');

test.each([...page.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code))(
  'example %# prints what it says',
  async (code) => {
    const printed: string[] = [];
    const log = (value: unknown) => printed.push(JSON.stringify(value));
    await AsyncFunction('store', 'console', 'REMOVE', code)(memoryStore(4 << 20), { log }, REMOVE);
    expect(printed).toEqual([...code.matchAll(/; \/\/ (.*)/g)].map(([, said]) => said));
  },
);
