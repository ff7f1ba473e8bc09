// The built package, which a new process loads faster than a bundle of the sources.

import { createRequire } from 'node:module';
import { join } from 'node:path';
import { packageRoot } from '../../src/os/package-files';

export const { open }: typeof import('../../src/index') = createRequire(__filename)(
  join(packageRoot(), 'dist/index.cjs'),
);
