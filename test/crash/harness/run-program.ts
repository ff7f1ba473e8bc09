import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { bundle } from '../../support/bundle';

/** Harnesses run from a bundle in a process of their own: it is faster, and they replace the clock. */
export async function runProgram<Report>(
  file: string,
  settings: Record<string, string> = {},
): Promise<Report> {
  const running = promisify(execFile)(process.execPath, [bundle(file)], {
    env: { ...process.env, ...settings },
    maxBuffer: 1 << 28,
  });
  running.child.stderr?.pipe(process.stderr);
  return JSON.parse((await running).stdout);
}
