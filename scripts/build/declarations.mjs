// Declarations are shipped as .d.cts with full file names in their imports, which every resolution mode accepts.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join, posix } from 'node:path';
import { entryPoints, root, runTool, writeOutput } from './project.mjs';

const RELATIVE_IMPORT = /(from |import\(|import )(['"])(\.[^'"]*)\2/g;
/** The engine's folders. What users see must not lead there. */
const PRIVATE_MODULE = /^(os|region|table|transaction)\//;

export function buildDeclarations() {
  const emitted = join(root, `build/types-${process.pid}`);
  runTool(join(root, 'node_modules/.bin/tsc'), ['--project', 'tsconfig.types.json', '--outDir', emitted]);
  const shipped = new Set();
  for (const [name, source] of entryPoints) {
    const module = posix.relative('src', source).replace(/\.ts$/, '');
    shipWithImports(module, emitted, shipped);
    const text = `/// <reference lib="esnext.disposable" />\nexport * from './types/${module}.cjs';\n`;
    writeOutput(`dist/${name}.d.cts`, text);
    writeOutput(`dist/${name}.d.mts`, text);
  }
  rmSync(emitted, { recursive: true });
}

function shipWithImports(module, emitted, shipped) {
  if (shipped.has(module)) return;
  shipped.add(module);
  const folder = posix.dirname(module);
  const original = readFileSync(join(emitted, `${module}.d.ts`), 'utf8');
  const text = original.replace(RELATIVE_IMPORT, (_, keyword, quote, specifier) => {
    const path = posix.join(folder, specifier);
    const imported = existsSync(join(emitted, `${path}.d.ts`)) ? path : posix.join(path, 'index');
    if (PRIVATE_MODULE.test(imported))
      throw new Error(`The declarations of ${module} lead to ${imported}. Mark what uses it as @internal.`);
    shipWithImports(imported, emitted, shipped);
    const file = `${posix.relative(folder, imported)}.cjs`;
    return `${keyword}${quote}${file.startsWith('.') ? file : `./${file}`}${quote}`;
  });
  writeOutput(`dist/types/${module}.d.cts`, text);
}
