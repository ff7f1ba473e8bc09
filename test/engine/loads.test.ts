import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { bundle } from '../support/bundle';
import { RUNTIMES, runtimeOrSkip } from '../support/runtimes';

test.for(RUNTIMES)("optimised loads see another thread's writes, in order: %s", (name, context) => {
  const program = bundle('test/engine/loads.worker.ts');
  const output = execFileSync(runtimeOrSkip(name, context), [program], { encoding: 'utf8', timeout: 60_000 });
  expect(JSON.parse(output)).toEqual({ outOfOrder: 0 });
});
