import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

export const NPM_INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];

/** What programs/smoke.cjs prints when all is well. */
export const SMOKE_RESULT = {
  accounts: [
    ['from', 200],
    ['to', 800],
  ],
  exitCodes: [0, 0, 0, 0],
  sameInstance: true,
};

/** Makes a user's project that holds the programs, and no dependency yet. */
export function createProject(folder: string) {
  mkdirSync(folder, { recursive: true });
  cpSync(join(__dirname, 'programs'), folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'consumer', private: true }));
  return folder;
}

/** Gives the standard output. Nothing that `npm test` adds to the environment leads back to the checkout. */
export async function run(cwd: string, command: string, args: string[], variables = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(NODE_PATH|npm_config_local_prefix)$/.test(name),
  );
  const path = process.env.PATH?.split(':').filter((folder) => !folder.endsWith('node_modules/.bin'));
  const env = { ...Object.fromEntries(inherited), PATH: path?.join(':'), ...variables };
  try {
    return (await promisify(execFile)(command, args, { cwd, env, timeout: 300_000, killSignal: 'SIGKILL' }))
      .stdout;
  } catch (error) {
    throw new Error(`${error.message}${error.stdout}`);
  }
}

export async function runForJson(cwd: string, command: string, args: string[]) {
  return JSON.parse(await run(cwd, command, args));
}
