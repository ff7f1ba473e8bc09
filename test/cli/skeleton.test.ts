import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { byteSize } from '../../src/cli/arguments';
import { escapeControls, jsonLine } from '../../src/cli/output';
import { packageRoot } from '../../src/os/package-files';
import { HEADER, Header } from '../../src/region/layout';
import { scratchDirectory } from '../support/scratch';
import { directoryStore } from '../support/stores';

const CLI = join(packageRoot(), 'dist/cli.cjs');

function tandem(...words: string[]) {
  return spawnSync(process.execPath, [CLI, ...words], { encoding: 'utf8' });
}

test('sizes take units', () => {
  expect(['4096', '512M', '1.5GiB', '2kb'].map(byteSize)).toEqual([4096, 2 ** 29, 1.5 * 2 ** 30, 2048]);
  for (const text of ['', 'M', '-1', '1.5', '3X']) expect(() => byteSize(text)).toThrow(/512M/);
});

test('stored text cannot drive the terminal', () => {
  const text = 'é\n\x1b[2J\x9b\u202e';
  expect(escapeControls(text)).toBe('é\\n\\u001b[2J\\u009b\\u202e');
  expect(jsonLine(text)).toBe(`"${escapeControls(text)}"`);
});

test.each(['nonsense', 'check', 'crashtest --kills many', 'bench --nonsense'])(
  '%s is wrong usage',
  (line) => {
    expect(tandem(...line.split(' '))).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining('error'),
    });
  },
);

test('a closed pipe is no error', async () => {
  const child = spawn(process.execPath, [CLI, '--help']);
  child.stdout.destroy();
  const [errors, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'exit')]);
  expect({ errors, status }).toEqual({ errors: [], status: 0 });
});

test('a mistyped directory creates nothing', () => {
  const directory = scratchDirectory();
  const { status, stdout } = tandem('check', join(directory, 'typo'), '--json');
  expect([status, JSON.parse(stdout).error.code]).toEqual([1, 'NOT_FOUND']);
  expect(tandem('check', directory).status).toBe(1);
  expect(readdirSync(directory)).toEqual([]);
});

test('check passes a store in use, and fails a damaged one', () => {
  const store = directoryStore();
  store.table('t').set(1, 1);
  expect(tandem('check', store.directory)).toMatchObject({ status: 0, stdout: 'No problems found.\n' });
  const { memory } = store.handle.session.region;
  memory.add(HEADER, Header.UsedChunks, 1);
  const { status, stdout } = tandem('check', store.directory, '--json');
  memory.add(HEADER, Header.UsedChunks, -1);
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({ ok: false, problems: [{ kind: 'count' }] });
});

test('crashtest kills, measures, and leaves the directory as it was', () => {
  const directory = scratchDirectory();
  writeFileSync(join(directory, 'mine'), '');
  const flags = '--json --seed 5 --kills 24 --power-cuts 4 --handovers 2 --reopen 1500'.split(' ');
  const { status, stdout } = tandem('crashtest', '--directory', directory, ...flags);
  const report = JSON.parse(stdout);
  expect(report.failures).toEqual([]);
  expect(report.stages).toMatchObject({
    kills: { kills: 24, allAtOnce: 1 },
    power: { cuts: 4 },
    handover: { process: { samples: 1 }, thread: { samples: 1 } },
    reopening: { stores: [{ keys: 1500, samples: 5 }] },
  });
  expect(report.stages.kills.acknowledged).toBeGreaterThan(24);
  expect(report.stages.kills.recovery.samples).toBeGreaterThan(0);
  expect([status, readdirSync(directory)]).toEqual([0, ['mine']]);
});
