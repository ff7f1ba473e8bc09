// Places in the code, as `line:column` of the bundle that is running.

import { readFileSync } from 'node:fs';
import { WRITES } from '../harness/accesses';

const STACK_DEPTH = 8;
const ENGINE_FILE = /^src\/(region|table|transaction|recovery|log|waiting|feed|queue|api)\//;
const WRITE_CALL = new RegExp(`(?<=\\b(?:memory|journal)\\d*\\.)(?:${WRITES.join('|')}|publish)\\(`, 'g');

const lines = readFileSync(__filename, 'utf8').split('\n');
/** The source file of each line, from the comments that esbuild leaves. */
const files: string[] = [];
for (const line of lines)
  files.push(/^\/\/ (?:\S*\/)??((?:src|test)\/\S+\.ts)$/.exec(line)?.[1] ?? files.at(-1) ?? '');

function lineOf(site: string): number {
  return Number.parseInt(site, 10) - 1;
}

function engineFrames(_: Error, frames: NodeJS.CallSite[]): string {
  return frames
    .filter((frame) => frame.getFileName() === __filename)
    .map((frame) => `${frame.getLineNumber()}:${frame.getColumnNumber()}`)
    .filter((site) => files[lineOf(site)].startsWith('src/'))
    .join(' ');
}

/** The innermost calls within src/, separated by spaces. */
export function callStack(): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.prepareStackTrace = engineFrames;
  Error.stackTraceLimit = STACK_DEPTH;
  const stack = new Error().stack as string;
  Error.prepareStackTrace = prepareStackTrace;
  Error.stackTraceLimit = stackTraceLimit;
  return stack;
}

export function describeSite(site: string): string {
  return `${files[lineOf(site)]}: ${lines[lineOf(site)].trim()}`;
}

export function describeStack(stack: string): string {
  return stack
    .split(' ')
    .filter(Boolean)
    .map((site) => `\n      ${describeSite(site)}`)
    .join('');
}

export interface Coverage {
  sites: number;
  unreached: string[];
  /** Writes that were seen to happen, but that the search of the code does not find. */
  unrecognised: string[];
}

/** Holds the stacks of the writes that were tried against every write that the engine's code contains. */
export function coverageOf(stacks: Set<string>): Coverage {
  const sites = lines.flatMap((line, index) =>
    ENGINE_FILE.test(files[index])
      ? [...line.matchAll(WRITE_CALL)].map((call) => `${index + 1}:${call.index + 1}`)
      : [],
  );
  const reached = new Set([...stacks].flatMap((stack) => stack.split(' ')));
  const innermost = new Set([...stacks].filter(Boolean).map((stack) => stack.split(' ')[0]));
  return {
    sites: sites.length,
    unreached: sites.filter((site) => !reached.has(site)).map(describeSite),
    unrecognised: [...innermost]
      .filter((site) => ENGINE_FILE.test(files[lineOf(site)]) && !sites.includes(site))
      .map(describeSite),
  };
}
