import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { TandemError } from '../errors';

const PACKAGE_NAME = 'tandem-kv';

let root: string | undefined;

/** The folder of the installed package, where the addon and the worker scripts are. */
export function packageRoot(): string {
  root ??= findRoot();
  return root;
}

/** The built form of workers/NAME.ts, for `new Worker` or `fork`. */
export function workerFile(name: string): string {
  return join(packageRoot(), 'dist', 'workers', `${name}.cjs`);
}

function findRoot(): string {
  // A user's bundler that emits an ES module leaves __dirname undefined.
  let folder = typeof __dirname === 'string' ? __dirname : '';
  for (; folder !== '' && folder !== dirname(folder); folder = dirname(folder)) {
    if (holdsThisPackage(folder)) return folder;
  }
  throw new TandemError(
    'UNSUPPORTED',
    `${PACKAGE_NAME} cannot find its native addon and worker scripts, because a bundler has copied its code ` +
      `out of the package. Add it to the bundler's \`external\` setting (esbuild: --external:${PACKAGE_NAME}) ` +
      'and install it beside the bundle.',
  );
}

function holdsThisPackage(folder: string): boolean {
  const manifest = join(folder, 'package.json');
  if (!existsSync(manifest)) return false;
  try {
    return JSON.parse(readFileSync(manifest, 'utf8')).name === PACKAGE_NAME;
  } catch {
    return false;
  }
}
