import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { Command, InvalidArgumentError } from 'commander';
import { workerFile } from '../os/package-files';
import { processLauncher, threadLauncher } from './crew';
import { formatReport, type Report, reportOf } from './report';
import { Runner, type Setup } from './runner';
import { SCENARIOS } from './scenarios';
import type { Settings } from './settings';
import { TANDEM_ENGINES } from './tandem-engine';
import { WORKLOADS } from './workloads';

function tandemAlone(): Setup {
  const file = workerFile('bench');
  const launchers = { processes: processLauncher(file), threads: threadLauncher(file) };
  return { engines: TANDEM_ENGINES, scenarios: SCENARIOS, launchers };
}

function numberUpTo(most: number, kind: 'number' | 'whole number'): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (value > 0 && value <= most && (kind === 'number' || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`Give a ${kind} above 0 and up to ${most}.`);
  };
}

function namesAmong(known: string[]): (text: string) => string[] {
  return (text) => {
    const names = text.split(',');
    if (names.every((name) => known.includes(name))) return names;
    throw new InvalidArgumentError(`Choose among ${known.join(', ')}.`);
  };
}

/** The `bench` command. With no arguments it measures Tandem alone. */
export function benchCommand(setup: Setup = tandemAlone(), onReport?: (report: Report) => void): Command {
  const workloads = [...WORKLOADS, ...setup.scenarios].map(({ name }) => name);
  const engines = setup.engines.map(({ name }) => name);
  const workerCounts = (text: string): number[] => text.split(',').map(numberUpTo(128, 'whole number'));
  return new Command('bench')
    .description('measure throughput, latency and memory on this machine')
    .option('--workloads <names>', `some of ${workloads.join(', ')}`, namesAmong(workloads))
    .option('--engines <names>', `some of ${engines.join(', ')}`, namesAmong(engines))
    .option('--workers <counts>', 'such as 1,2,4,8', workerCounts)
    .option('--mode <modes>', 'processes, threads or both with a comma', namesAmong(['processes', 'threads']))
    .option('--runs <count>', 'timed runs of each', numberUpTo(1000, 'whole number'), 3)
    .option('--seconds <seconds>', 'length of a run', numberUpTo(60, 'number'), 1)
    .option('--scale <factor>', 'multiplies the size of the data', numberUpTo(10, 'number'), 1)
    .option('--full', 'every workload, mode and worker count, and ten million keys')
    .option('--directory <path>', 'where to make the stores', tmpdir())
    .option('--cpu-prof <directory>', "write each worker's CPU profile there")
    .option('--json', 'print JSON instead of tables')
    .option('--output <file>', 'also write the JSON to a file')
    .action(async ({ json, output, ...settings }: Settings & { json?: boolean; output?: string }) => {
      const runner = new Runner(settings, setup, (line) => console.error(line));
      process.once('exit', () => runner.removeFiles());
      process.once('SIGINT', () => process.exit(130)).once('SIGTERM', () => process.exit(143));
      const report = reportOf(await runner.run(), settings);
      const asJson = JSON.stringify(report, null, 2);
      console.log(json ? asJson : formatReport(report));
      if (output) writeFileSync(output, `${asJson}\n`);
      onReport?.(report);
      if (report.failures.length > 0) process.exitCode = 1;
    });
}
