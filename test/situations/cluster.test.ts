import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { open } from '../../src/index';
import { scratchDirectory } from '../support/scratch';

test('a cluster app that is restarted worker by worker keeps an exact total', async () => {
  const directory = scratchDirectory();
  const app = join(__dirname, 'cluster-app.mjs');
  const { stdout } = await promisify(execFile)(process.execPath, [app, directory], { timeout: 100_000 });
  const { answered, repeated, endings } = JSON.parse(stdout);
  expect(endings).toEqual([0, 'SIGINT', 'SIGKILL']);
  expect(answered).toBeGreaterThanOrEqual(160);
  expect(repeated).toBeGreaterThan(0);
  using store = open(directory);
  expect([store.table('totals').get('orders'), store.table('orders').count()]).toEqual([answered, answered]);
  expect(store.check().problems).toEqual([]);
});
