import { createHash } from 'node:crypto';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { compilerEnvironment, root, runTool, writeOutput } from './project.mjs';

const PREBUILD = `prebuilds/${process.platform}-${process.arch}/tandem-kv.node`;
const STAMP = 'build/addon.sha256';

export function buildAddon() {
  if (!['linux', 'darwin'].includes(process.platform) || !existsSync(join(root, 'binding.gyp'))) return;
  // The install script may have compiled a copy here, which node-gyp-build would prefer even when stale.
  rmSync(join(root, 'build/Release'), { recursive: true, force: true });
  const digest = digestOfSources();
  if (isUpToDate(digest)) return;

  // node-gyp empties the build/ folder beside binding.gyp, so it works on a copy.
  const staging = join(root, `build/addon-${process.pid}`);
  for (const name of ['package.json', 'binding.gyp', 'native']) {
    cpSync(join(root, name), join(staging, name), { recursive: true });
  }
  const options = ['--napi', '--strip', '--target', process.versions.node, '--cwd', staging];
  // Going through npm puts its node-gyp on the PATH.
  runTool('npm', ['exec', '--no', '--', 'prebuildify', ...options], { env: compilerEnvironment() });
  writeOutput(PREBUILD, readFileSync(join(staging, PREBUILD)), 0o755);
  writeOutput(STAMP, digest);
  rmSync(staging, { recursive: true });
}

function digestOfSources() {
  const hash = createHash('sha256').update(readFileSync(join(root, 'binding.gyp')));
  for (const name of readdirSync(join(root, 'native')).sort()) {
    hash.update(readFileSync(join(root, 'native', name)));
  }
  return hash.digest('hex');
}

function isUpToDate(digest) {
  const stamp = join(root, STAMP);
  return existsSync(join(root, PREBUILD)) && existsSync(stamp) && readFileSync(stamp, 'utf8') === digest;
}
