import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'vitest';
import { packageRoot } from '../../src/os/package-files';

export const RUNTIMES = ['node20', 'node22', 'node24', 'bun'] as const;

/** The executable of a runtime. Without it the test is skipped, or fails when CI=true. */
export function runtimeOrSkip(name: (typeof RUNTIMES)[number], context: TestContext): string {
  const path = join(packageRoot(), 'build/runtimes', name, 'node_modules/.bin', name.replace(/\d+$/, ''));
  if (existsSync(path)) return path;
  const reason = `${name} is not installed: run node scripts/install-runtimes.mjs`;
  if (process.env.CI === 'true') throw new Error(reason);
  return context.skip(reason);
}
