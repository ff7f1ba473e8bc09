import { type Command, InvalidArgumentError } from 'commander';
import type { Change, Commit } from '../../index';
import { stringifyTyped, toTagged } from '../../interchange/typed-json';
import { wholeNumber } from '../arguments';
import { escapeControls, jsonLine, printStreaming } from '../output';
import { addCommand, type CommonOptions } from '../program';
import { withStore } from '../stores';

interface Options extends CommonOptions {
  from?: number | Date;
  synced?: boolean;
  limit?: number;
}

function versionOrTime(text: string): number | Date {
  if (/^\d+$/.test(text)) return wholeNumber(1)(text);
  if (/^\d{4}-\d\d-\d\d/.test(text) && !Number.isNaN(Date.parse(text))) return new Date(text);
  throw new InvalidArgumentError('Give a version, or a time such as 2030-01-31T12:00:00Z.');
}

function describe({ version, time }: Commit, change: Change): string {
  const parts = [version, new Date(time).toISOString(), change.type, change.table];
  if ('key' in change) parts.push(stringifyTyped(change.key));
  if ('value' in change) parts.push(stringifyTyped(change.value));
  return escapeControls(parts.join(' '));
}

export function addWatch(program: Command): void {
  addCommand(program, 'watch <directory> [table]', 'print changes as they are committed')
    .option('--from <version or time>', 'start in the past, within the log that is kept', versionOrTime)
    .option('--synced', 'print a commit only once it is synced')
    .option('--limit <count>', 'stop after this many commits', wholeNumber(1))
    .action((directory: string, table: string | undefined, { json, from, synced, limit }: Options) =>
      withStore(directory, { readOnly: true }, async (store) => {
        const commits = store.changes({ from, synced, tables: table === undefined ? undefined : [table] });
        const stop = (): void => void commits.return?.();
        process.once('SIGINT', stop).once('SIGTERM', stop);
        let printed = 0;
        for await (const commit of commits) {
          if (json) await printStreaming(jsonLine(toTagged(commit)));
          else for (const change of commit.changes) await printStreaming(describe(commit, change));
          if (++printed === limit) break;
        }
      }),
    );
}
