import type { Command } from 'commander';
import { wholeNumber } from '../arguments';
import { printResult } from '../output';
import { addCommand, type CommonOptions, Exit } from '../program';
import { openAny } from '../stores';

export function addCheck(program: Command): void {
  addCommand(program, 'check <directory>', 'verify every structure of a store, which may be in use')
    .option('--timeout <ms>', 'how long to wait for writers to stand still', wholeNumber(0), 5000)
    .action((directory: string, options: CommonOptions & { timeout: number }) => {
      const store = openAny(directory, { readOnly: true, timeout: options.timeout });
      const result = store.check();
      process.exitCode = result.ok ? Exit.Success : Exit.Failure;
      printResult(options, result, ({ ok, problems }) => [
        ...problems.map(({ kind, message }) => `${kind}: ${message}`),
        ok ? 'No problems found.' : 'The store is damaged.',
      ]);
      // Closing collects garbage, which would follow the damaged links.
      if (result.ok) store.close();
    });
}
