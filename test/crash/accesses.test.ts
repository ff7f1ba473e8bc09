import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { describe, expect, it } from 'vitest';
import { packageRoot } from '../../src/os/package-files';
import { Memory } from '../../src/region/memory';
import { READS, WRITES } from './harness/accesses';
import { TracingMemory } from './points/tracing-memory';
import { ScheduledMemory } from './simulation/scheduled-memory';

/** Uses of the raw arrays that cannot write. Anything else must go through a method of `Memory`. */
const HARMLESS = [
  /emory\.(bytes|words)\.(length|byteLength|toString\()/,
  /emory\.(bytes|words)\[[^\]]+\](?!\s*(=[^=]|[-+*|&^]=|<<=|>>>?=|\+\+|--))/,
  /emory\.(bytes|words)\.subarray\(.*\)\.(toString|every)\(/,
  /\b(decode|hintAt|successor|key\.assign|appendWords|ThreadWaiting|copy\.set)\((this\.)?memory\.(bytes|words)\b/,
  /const key = memory\.bytes\.subarray\(keyStart\(/,
  /^log\/ring\.ts: const ring = this\.memory\.bytes\.subarray\(/,
  /this\.holderCell = memory\.words\.subarray\(holder, holder \+ 1\)/,
];

function sourceLines(): string[] {
  const root = join(packageRoot(), 'src');
  return (readdirSync(root, { recursive: true }) as string[])
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) =>
      readFileSync(join(root, file), 'utf8')
        .split('\n')
        .map((line) => `${file.replaceAll(sep, '/')}: ${line.trim()}`),
    );
}

function methodsOf(type: { prototype: object }): string[] {
  return Object.getOwnPropertyNames(type.prototype).filter((name) => name !== 'constructor');
}

describe('the harnesses see every access to shared memory', () => {
  const methods = [...READS, ...WRITES];

  it('since each method of Memory is classified and wrapped', () => {
    expect(methodsOf(Memory).sort()).toEqual(methods.toSorted());
    expect(methodsOf(ScheduledMemory)).toEqual(expect.arrayContaining(methods));
    expect(methodsOf(TracingMemory)).toEqual(expect.arrayContaining(methods));
  });

  it('since nothing else writes to its arrays', () => {
    const uses = sourceLines().filter((line) =>
      /emory\.(words|bytes)\b|\{[^}]*\b(words|bytes)\b[^}]*\} = [\w.]*emory;/.test(line),
    );
    expect(uses.length).toBeGreaterThan(5);
    expect(uses.filter((line) => !HARMLESS.some((pattern) => pattern.test(line)))).toEqual([]);
  });

  it('but for the one write that gives a slot up', () => {
    const atomics = sourceLines().filter(
      (line) =>
        /^(region|table|transaction|recovery|api|log)\//.test(line) &&
        !line.startsWith('region/memory.ts') &&
        // The janitor's duty word is in a buffer of its own.
        !line.includes('(duty, 0,') &&
        /Atomics\.(?!load|wait|notify)\w+\(|holderCell\[0\] =[^=]/.test(line),
    );
    expect(atomics.length).toBeGreaterThan(0);
    expect(atomics.filter((line) => !line.includes('holderCell, 0, Holder.Abandoned)'))).toEqual([]);
  });
});
