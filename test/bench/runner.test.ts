import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { MessageChannel } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { chartOf } from '../../scripts/bench/chart';
import { formatReport, reportOf } from '../../src/bench/report';
import { Runner } from '../../src/bench/runner';
import { TANDEM_ENGINES, TandemDriver } from '../../src/bench/tandem-engine';
import { serve } from '../../src/bench/worker-side';
import { WORKLOADS } from '../../src/bench/workloads';
import { bundle } from '../support/bundle';
import { scratchDirectory } from '../support/scratch';

/** Runs the workers in this thread, where a test can give them a faulty engine. */
async function runHere(engines, workloads) {
  const catalogue = { engines, scenarios: [] };
  const launch = () => {
    const { port1, port2 } = new MessageChannel();
    serve(port2, catalogue);
    const ended = new Promise((resolve) => port1.once('close', resolve));
    return { replies: port1, send: (request) => port1.postMessage(request), ended, end: () => port1.close() };
  };
  const settings = {
    workloads,
    workers: [2],
    runs: 1,
    seconds: 0.005,
    scale: 0.001,
    directory: scratchDirectory(),
  };
  const setup = { ...catalogue, launchers: { processes: launch, threads: launch } };
  return reportOf(await new Runner(settings, setup, () => {}).run(), settings);
}

function runCommand(directory, ...args) {
  const tiny = ['--runs', '1', '--seconds', '0.01', '--scale', '0.001', '--directory', directory];
  return execFileSync(process.execPath, [bundle('test/bench/bench-program.ts'), ...tiny, ...args], {
    encoding: 'utf8',
    stdio: 'pipe',
  });
}

test('the command measures in processes and in threads, and leaves no files', () => {
  const directory = scratchDirectory();
  const selection = ['--workloads', 'transfer-hot,memory,open-time', '--mode', 'processes,threads'];
  const { results, figures } = JSON.parse(runCommand(directory, ...selection, '--json'));
  expect(results.map(({ mode }) => mode)).toEqual(['processes', 'threads']);
  for (const { worst, latencyMicros } of results)
    expect(Math.min(worst, latencyMicros.p50)).toBeGreaterThan(0);
  expect(figures.filter(({ value }) => value > 0)).toHaveLength(6);
  expect(readdirSync(directory)).toEqual([]);
});

test('the command refuses an unknown workload and lists the known ones', () => {
  expect(() => runCommand(scratchDirectory(), '--workloads', 'nope')).toThrow(/Choose among transfer,/);
});

test('every workload passes its verification', async () => {
  const names = WORKLOADS.map(({ name }) => name).filter((name) => !/-(large|10m)$/.test(name));
  const { results, failures } = await runHere([TANDEM_ENGINES[0]], names);
  expect(failures).toEqual([]);
  expect(results.map(({ workload }) => workload)).toEqual(names);
});

test.each([
  [
    'transfer-hot',
    'half a transfer',
    {
      transfer(from) {
        this.update(from, this.get(from) - 1);
      },
    },
  ],
  ['transfer', 'a lost transfer', { transfer() {} }],
  ['update', 'a lost update', { update() {} }],
  [
    'insert',
    'a stray record',
    {
      insert(key, value) {
        this.load([
          [key, value],
          [`${key}!`, value],
        ]);
      },
    },
  ],
  ['get', "another key's value", { get: () => '0' }],
  ['get-absent', 'a record that is not there', { get: () => '0' }],
  ['scan', 'a short scan', { scan: () => 99 }],
])('%s fails on %s', async (workload, _fault, faults) => {
  const connect = (directory) => Object.assign(new TandemDriver(directory), faults);
  const { results, failures } = await runHere([{ name: 'faulty', peer: false, connect }], [workload]);
  expect(results).toEqual([]);
  expect(failures).toEqual([expect.stringContaining('Wrong result')]);
});

test('the ratio is taken against the best peer with the same workers', () => {
  const latencyMicros = { p50: 1, p99: 1, p999: 1, worstPause: 1 };
  const results = [
    ['tandem', 2, 900],
    ['slow', 2, 100],
    ['fast', 2, 200],
    ['alone', 1, 800],
  ].map(([engine, workers, median]) => ({
    workload: 'transfer',
    mode: 'processes',
    engine,
    peer: engine !== 'tandem',
    workers,
    median,
    worst: median,
    latencyMicros,
  }));
  const report = reportOf({ results, figures: [], failures: [] }, { runs: 1, seconds: 1, scale: 1 });
  expect(formatReport(report)).toMatch(/fast .* 4\.50× \| ≥ 5 +\| NO/);
  expect(chartOf(report).match(/height="14"/g)).toHaveLength(3);
});
