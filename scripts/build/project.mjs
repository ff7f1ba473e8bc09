import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** What users import, by its name in dist/. Each needs a line under "exports" in package.json too. */
export const entryPoints = Object.entries({
  index: 'src/index.ts',
  client: 'src/client/index.ts',
  interchange: 'src/interchange/index.ts',
  keyv: 'src/adapters/keyv.ts',
  level: 'src/adapters/level.ts',
  replication: 'src/replication/index.ts',
});

/** Replaces a file in one step, so that a program running beside the build never loads half of it. */
export function writeOutput(path, contents, mode = 0o644) {
  const target = join(root, path);
  if (existsSync(target) && readFileSync(target).equals(Buffer.from(contents))) return;
  mkdirSync(dirname(target), { recursive: true });
  const temporary = `${target}.${process.pid}.tmp`;
  writeFileSync(temporary, contents, { mode });
  renameSync(temporary, target);
}

/** Runs a tool quietly. If it fails, shows its output and ends the build. */
export function runTool(command, args, options = {}) {
  const result = spawnSync(command, args, { cwd: root, encoding: 'utf8', maxBuffer: Infinity, ...options });
  if (result.status === 0) return;
  console.error(`${result.stdout ?? ''}${result.stderr ?? ''}${result.error?.message ?? ''}`);
  console.error(`Failed: ${command} ${args.join(' ')}`);
  process.exit(1);
}

/** Has node-gyp use the headers that came with this Node, if there are any, instead of downloading them. */
export function compilerEnvironment() {
  const prefix = join(process.execPath, '../..');
  const hasHeaders = existsSync(join(prefix, 'include/node/node_api.h'));
  return hasHeaders ? { npm_config_nodedir: prefix, ...process.env } : process.env;
}
