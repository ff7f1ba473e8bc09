import type { Command } from 'commander';
import { MAX_SHARDS } from '../../shards/layout';
import { byteSize, wholeNumber } from '../arguments';
import { printResult } from '../output';
import { addCommand, type CommonOptions } from '../program';
import { Progress } from '../progress';
import { encryptionOptions } from '../stores';

interface Options extends CommonOptions {
  shards: number;
  maxSize?: number;
}

export function addReshard(program: Command): void {
  addCommand(
    program,
    'reshard <directory>',
    'change the number of shards of a closed store, plain or sharded',
  )
    .requiredOption('--shards <count>', 'how many it is to have', wholeNumber(1, MAX_SHARDS))
    .option('--max-size <size>', 'what each new shard may grow to; by default as before', byteSize)
    .action(async (directory: string, options: Options) => {
      const { reshard } = await import('../../shards/reshard');
      const progress = new Progress();
      const result = await reshard(directory, options.shards, {
        ...encryptionOptions(),
        maxSize: options.maxSize,
        onProgress: (records) => progress.update(`${records} records`),
      }).finally(() => progress.clear());
      printResult(options, result, ({ shards, records }) => [
        `Shards: ${shards}. Records copied: ${records}.`,
      ]);
    });
}
