// Runs abstract-level's own suite, which is written for tape.

import { join } from 'node:path';
import tape from 'tape';
import { TandemLevel } from '../../src/adapters/level';
import { open } from '../../src/index';
import { serve } from '../support/serve';

serve({
  async suite(directory: string) {
    // Each database is a table of one store, which stays open: the suite makes hundreds.
    const location = join(directory, 'store');
    const store = open(location);
    const test = tape.createHarness();
    const failures: string[] = [];
    const names: string[] = [];
    let assertions = 0;
    let made = 0;
    const ended = new Promise((resolve) => test.onFinish(() => resolve(undefined)));
    test.createStream({ objectMode: true }).on('data', (row) => {
      if (row.type === 'test') names.push(row.name);
      if (row.type === 'assert') assertions++;
      if (row.type === 'assert' && !row.ok) failures.push(`${names.at(-1)}: ${row.name} (${row.actual})`);
    });
    const factory = (options: object) => new TandemLevel(location, { ...options, table: `level ${made++}` });
    require('abstract-level/test')({ test, factory });
    await ended;
    const { problems } = store.check();
    store.close();
    return { failures, problems, assertions, names };
  },
});
