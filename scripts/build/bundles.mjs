import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { build } from 'esbuild';
import { entryPoints, root, writeOutput } from './project.mjs';

/** Modules that exist once in a thread: every other bundle requires them instead of holding a copy. */
const SHARED_MODULES = new Map([
  ['src/index.ts', 'dist/index.cjs'],
  ['src/errors.ts', 'dist/errors.cjs'],
]);

const OPTIONS = {
  absWorkingDir: root,
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20',
  write: false,
};

// Inlined into an ES module by a user's bundler, the first require() would fail without naming the remedy.
const INLINING_GUARD = `try {
  require("node:fs");
} catch (cause) {
  throw new Error("tandem-kv cannot be bundled into an ES module. Add it to your bundler's \`external\` setting (esbuild: --external:tandem-kv).", { cause });
}`;

export async function buildBundles() {
  await Promise.all([
    bundle('src/errors.ts', 'dist/errors.cjs'),
    ...entryPoints.map(([name, source]) => buildEntryPoint(name, source)),
    bundle('src/cli/main.ts', 'dist/cli.cjs', { mode: 0o755 }),
    ...bundleFolder('workers', /(?<!\.d)\.ts$/, 'dist/workers'),
    ...list('scripts')
      .filter((folder) => existsSync(join(root, 'scripts', folder, 'main.ts')))
      .flatMap((folder) =>
        bundleFolder(`scripts/${folder}`, /^main\.ts$|\.worker\.ts$/, `build/scripts/${folder}`),
      ),
  ]);
}

/** The ES module only wraps the CommonJS bundle, so `import` and `require` give one module instance. */
async function buildEntryPoint(name, source) {
  await bundle(source, `dist/${name}.cjs`, { banner: `"use strict";\n${INLINING_GUARD}` });
  const { metafile } = await build({ ...OPTIONS, entryPoints: [source], format: 'esm', metafile: true });
  const names = Object.values(metafile.outputs)[0].exports;
  // Node scans the whole text of an imported CommonJS file for exports; this one line spares it the bundle.
  writeOutput(`dist/${name}.bridge.cjs`, `exports.api = require('./${name}.cjs');\n`);
  const exports = names.map((id) => `export ${id === 'default' ? 'default' : `const ${id} =`} api.${id};\n`);
  writeOutput(`dist/${name}.mjs`, `import { api } from './${name}.bridge.cjs';\n\n${exports.join('')}`);
}

function bundleFolder(folder, pattern, outputFolder) {
  return list(folder)
    .filter((file) => pattern.test(file))
    .map((file) => bundle(`${folder}/${file}`, `${outputFolder}/${basename(file, '.ts')}.cjs`));
}

async function bundle(source, output, { banner = '', mode = 0o644 } = {}) {
  if (!existsSync(join(root, source))) return;
  const { outputFiles } = await build({
    ...OPTIONS,
    entryPoints: [source],
    outfile: output,
    format: 'cjs',
    banner: { js: banner },
    plugins: [requireSharedModules(output)],
  });
  const { text } = outputFiles[0];
  const needsHashbang = mode === 0o755 && !text.startsWith('#!');
  writeOutput(output, needsHashbang ? `#!/usr/bin/env node\n${text}` : text, mode);
}

function requireSharedModules(output) {
  return {
    name: 'require-shared-modules',
    setup(plugin) {
      plugin.onResolve({ filter: /^\./ }, ({ kind, path, resolveDir }) => {
        const target = relative(root, resolve(resolveDir, path));
        const shared = SHARED_MODULES.get(`${target}.ts`) ?? SHARED_MODULES.get(`${target}/index.ts`);
        if (kind === 'entry-point' || shared === undefined || shared === output) return undefined;
        return { path: `./${relative(dirname(output), shared)}`, external: true };
      });
    },
  };
}

function list(folder) {
  return existsSync(join(root, folder)) ? readdirSync(join(root, folder)) : [];
}
