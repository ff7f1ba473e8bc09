import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { describe, expect, it } from 'vitest';
import { packageRoot } from '../../src/os/package-files';
import { Memory } from '../../src/region/memory';
import { READS, WRITES } from './harness/accesses';
import { TracingMemory } from './points/tracing-memory';
import { ScheduledMemory } from './simulation/scheduled-memory';

/** Ways to write to the raw arrays. One through an alias is noticed when a scenario's trace does not add up. */
const RAW_WRITES = [
  /emory\.(bytes|words)\[[^\]]+\]\s*(=[^=]|[-+*|&^]=|<<=|>>>?=|\+\+|--)/,
  /emory\.(bytes|words)(\.subarray\(.*\))?\.(set|fill|copyWithin|write\w*|sort|reverse|swap\d+)\(/,
  /(\.copy|Atomics\.(?!load|wait|notify)\w+)\([\w.]*emory\.(bytes|words)\b/,
];

/** Made where no stack is left for a call. To the others it is the same as a death. */
const GIVING_UP = /Atomics\.store\(.*(holderCell, 0|Slot\.Holder), Holder\.Abandoned\)/;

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
    const isRawWrite = (line: string) => RAW_WRITES.some((pattern) => pattern.test(line));
    const samples = [
      'memory.words[i] |= 1',
      'memory.bytes.subarray(a, b).fill(0)',
      'key.copy(this.memory.bytes, 0)',
    ];
    expect(samples.filter(isRawWrite)).toEqual(samples);
    expect(sourceLines().filter((line) => isRawWrite(line) && !GIVING_UP.test(line))).toEqual([]);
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
    expect(atomics.filter((line) => !GIVING_UP.test(line))).toEqual([]);
  });
});
