import { tmpdir } from 'node:os';
import { type Command, Option } from 'commander';
import type { Report } from '../../crashtest/run';
import type { Settings } from '../../crashtest/stage';
import { wholeNumber } from '../arguments';
import { printResult } from '../output';
import { addCommand, type CommonOptions, Exit } from '../program';
import { Progress } from '../progress';

function describe({ ok, seed, seconds, summary, failures, kept }: Report): string[] {
  const run = `in ${seconds.toFixed(1)} s, with seed ${seed}`;
  if (ok) return [...summary, `Passed ${run}.`];
  const causes = failures.flatMap((failure) => failure.split('\n'));
  return [...summary, ...causes, `Failed ${run}. The store and the ledgers are kept in ${kept}`];
}

export function addCrashtest(program: Command): void {
  const keyCounts = (text: string): number[] => text.split(',').map(wholeNumber(1, 30_000_000));
  addCommand(program, 'crashtest', 'kill workers at random, and verify that nothing is lost, torn or leaked')
    .option('--kills <count>', 'how many threads and processes to kill', wholeNumber(0), 200)
    .option('--power-cuts <count>', 'how often to cut the power of a simulated disk', wholeNumber(0), 100)
    .option('--seed <number>', 'repeats the choices of an earlier run', wholeNumber(0, 2 ** 32 - 1))
    .option('--directory <path>', 'where to make a new folder for the test', tmpdir())
    .addOption(
      new Option('--durability <mode>', 'of the store')
        .choices(['batched', 'sync', 'none'])
        .default('batched'),
    )
    .option('--timeout <ms>', 'a worker held up for so long has hung', wholeNumber(1000, 3_600_000), 30_000)
    .option('--handovers <count>', "also time the wait for a dead writer's key", wholeNumber(1))
    .option('--reopen <keys>', 'also time opening after a crash, such as 1000000,10000000', keyCounts)
    .action(async (options: CommonOptions & Omit<Settings, 'seed'> & { seed?: number }) => {
      const { runCrashTest } = await import('../../crashtest/run');
      const seed = options.seed ?? Math.floor(Math.random() * 2 ** 32);
      const progress = new Progress();
      // Exiting lets the run end its workers and remove its files.
      for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
        process.once(signal, () => process.exit(Exit.Failure));
      const report = await runCrashTest({ ...options, seed }, (text) =>
        progress.update(`Seed ${seed}: ${text}`),
      );
      progress.clear();
      process.exitCode = report.ok ? Exit.Success : Exit.Failure;
      printResult(options, report, describe);
    });
}
