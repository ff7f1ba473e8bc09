import type { Command } from 'commander';

/** The benchmark lists its own options, so this passes them on and loads it only when it is asked for. */
export function addBench(program: Command): void {
  program
    .command('bench')
    .description('measure throughput, latency and memory on this machine')
    .addHelpText('after', '\nRun tandem bench --help for the options.')
    .helpOption(false)
    .allowUnknownOption()
    .allowExcessArguments()
    .action(async (_options, { args }: Command) => {
      const { benchCommand } = await import('../../bench/command');
      await benchCommand().name('tandem bench').exitOverride().parseAsync(args, { from: 'user' });
    });
}
