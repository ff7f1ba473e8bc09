import { type Command, InvalidArgumentError } from 'commander';
import { restore, type Stats } from '../../index';
import { openDirectory } from '../../recovery/directory-store';
import { sum } from '../../shards/all-shards';
import { wholeNumber } from '../arguments';
import { interruptible } from '../interruption';
import { formatBytes, printResult } from '../output';
import { addCommand, type CommonOptions, UsageError } from '../program';
import { Progress } from '../progress';
import { encryptionOptions, isSharded, storesOf, withAnyStore, withStore } from '../stores';

function moment(text: string): number {
  const time = /^\d+$/.test(text) ? Number(text) : /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text) : NaN;
  if (Number.isSafeInteger(time)) return time;
  throw new InvalidArgumentError('Give a time such as 2026-01-31T12:00:00Z, or milliseconds since 1970.');
}

function bytesOf({ regionBytes, log }: Stats): number {
  return regionBytes + (log?.logBytes ?? 0) + (log?.checkpointBytes ?? 0);
}

async function compact(directory: string): Promise<{ before: number; after: number }> {
  const before = await withStore(directory, {}, async (store) => {
    const bytes = bytesOf(store.stats());
    await store.compact();
    return bytes;
  });
  const timeout = 5000;
  const session = openDirectory(directory, { ...encryptionOptions(), timeout, create: false, rebuild: true });
  session.addHandle();
  session.removeHandle(timeout);
  return { before, after: await withStore(directory, {}, (store) => bytesOf(store.stats())) };
}

async function compactAny(directory: string): Promise<{ before: number; after: number }> {
  if (!isSharded(directory)) return compact(directory);
  return withAnyStore(directory, {}, async (store) => {
    const bytes = (): number => sum(storesOf(store), (shard) => bytesOf(shard.stats()));
    const before = bytes();
    await store.compact();
    return { before, after: bytes() };
  });
}

async function backUp(directory: string, destination: string, options: CommonOptions): Promise<void> {
  const progress = new Progress();
  const result = await interruptible((signal) =>
    withAnyStore(directory, { readOnly: true }, (store) =>
      store.backup(destination, {
        signal,
        onProgress: ({ records, total }) => progress.update(`${records} of ${total} records`),
      }),
    ),
  ).finally(() => progress.clear());
  printResult(options, result, (copy) => [
    `Backed up ${'versions' in copy ? `${copy.versions.length} shards` : `version ${copy.version}`}: ${formatBytes(copy.bytes)}.`,
  ]);
}

export function addUpkeep(program: Command): void {
  addCommand(program, 'checkpoint <directory>', 'write a checkpoint, and drop the log before it').action(
    async (directory: string, options: CommonOptions) => {
      const bytes = await withAnyStore(directory, {}, async (store) => {
        await store.checkpoint();
        return sum(storesOf(store), (shard) => shard.stats().log?.checkpointBytes ?? 0);
      });
      printResult(options, { bytes }, () => [`Wrote a checkpoint of ${formatBytes(bytes)}.`]);
    },
  );
  addCommand(
    program,
    'compact <directory>',
    'give disk space back; most if nobody has the store open',
  ).action(async (directory: string, options: CommonOptions) =>
    printResult(options, await compactAny(directory), ({ before, after }) => [
      `Compacted from ${formatBytes(before)} to ${formatBytes(after)}.`,
    ]),
  );
  addCommand(program, 'backup <directory> <destination>', 'copy a store, which may be in use').action(backUp);
  addCommand(program, 'restore <source> <directory>', 'make a new store from a backup or a damaged store')
    .option('--to-version <version>', 'the last commit to include', wholeNumber(0))
    .option('--to-time <time>', 'leave out later commits', moment)
    .action(
      (
        source: string,
        directory: string,
        options: CommonOptions & { toVersion?: number; toTime?: number },
      ) => {
        const { toVersion: version, toTime: time } = options;
        if (version !== undefined && time !== undefined)
          throw new UsageError('Give a version or a time, not both.');
        const result = restore(source, directory, {
          version,
          time,
          encryptionKey: encryptionOptions().encryptionKey,
        });
        printResult(options, result, ({ lost, consistent, problems }) => [
          ...problems,
          `Restored version ${result.version}.`,
          ...(lost ? [`Lost: versions ${lost.from} to ${lost.through}.`] : []),
          ...(consistent ? [] : ['The checkpoint was damaged: keys may be missing, stale or newer.']),
        ]);
      },
    );
}
