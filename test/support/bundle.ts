import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { packageRoot } from '../../src/os/package-files';

const bundles = new Map<string, string>();

/**
 * Bundles a TypeScript program, with what it imports from src/, for `new Worker` or `fork`.
 * `tsFile` is absolute, or relative to the project's root.
 */
export function bundle(tsFile: string): string {
  const source = resolve(packageRoot(), tsFile);
  const known = bundles.get(source);
  if (known) return known;

  const outfile = join(packageRoot(), 'build/bundles', relative(packageRoot(), source)).replace(
    /\.ts$/,
    '.cjs',
  );
  const { outputFiles } = buildSync({
    entryPoints: [source],
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    write: false,
  });
  // Another test file may be running the same program right now.
  mkdirSync(dirname(outfile), { recursive: true });
  writeFileSync(`${outfile}.${process.pid}.tmp`, outputFiles[0].contents);
  renameSync(`${outfile}.${process.pid}.tmp`, outfile);
  bundles.set(source, outfile);
  return outfile;
}
