import type { Command } from 'commander';
import type { Stats, Store, TableOptions } from '../../index';
import { alignColumns } from '../columns';
import { formatBytes, printResult } from '../output';
import { addCommand, type CommonOptions } from '../program';
import { withAnyStore } from '../stores';

/** From here on, a transaction or a reader is named as a cause of growth. */
const OLD_MILLISECONDS = 1000;
const MANY_COMMITS = 1000;

interface Report extends Stats {
  tables: ({ name: string; records: number } & TableOptions)[];
  /** What keeps the store large, in sentences. */
  findings: string[];
}

function who({ pid, threadId }: Stats['attached'][number]): string {
  return `Process ${pid}, thread ${threadId},`;
}

function findingsOf({
  oldestReader,
  transactions,
  memory,
  regionBytes,
  usedBytes,
  maxBytes,
}: Stats): string[] {
  const findings = transactions
    .filter(({ age }) => age >= OLD_MILLISECONDS)
    .map(
      (open) =>
        `${who(open)} has had a transaction open for ${Math.round(open.age / 1000)} s. The keys it wrote stay locked.`,
    );
  if (oldestReader !== undefined && oldestReader.commitsBehind >= MANY_COMMITS) {
    findings.push(
      `${who(oldestReader)} reads a snapshot from ${oldestReader.commitsBehind} commits ago. ` +
        'What they replaced is kept until its iterator or transaction ends.',
    );
  }
  if (memory.free > Math.max(regionBytes / 2, 64 * 2 ** 20))
    findings.push(`${formatBytes(memory.free)} is free for reuse. tandem compact gives it back to the disk.`);
  if (usedBytes > 0.9 * maxBytes)
    findings.push('The store is nearly full. Delete records, or open it with a larger maxSize.');
  return findings;
}

function section(header: string[], rows: (string | number)[][]): string[] {
  return rows.length === 0 ? [] : ['', ...alignColumns([header, ...rows])];
}

function describeReplication({
  role,
  version,
  commitsBehind,
  sinceContact,
}: NonNullable<Stats['replication']>): string {
  const behind = role === 'follower' ? 'behind the stream' : 'unpublished';
  const contact = sinceContact === undefined ? 'no word from NATS' : `NATS answered ${sinceContact} ms ago`;
  return `${role} at version ${version}, ${commitsBehind} commits ${behind}; ${contact}`;
}

function describe(report: Report): string[] {
  const { memory, log, oldestReader } = report;
  const holdings = report.attached.map(({ participant, pid, threadId }) => {
    const held = report.transactions
      .filter((open) => open.participant === participant)
      .map(({ age, writes }) => `a transaction of ${writes} writes, open for ${age} ms`);
    if (oldestReader?.participant === participant)
      held.push(`the oldest snapshot, ${oldestReader.commitsBehind} commits behind`);
    const idle = pid === process.pid ? 'nothing (this command)' : '-';
    return [String(pid), String(threadId), held.join('; ') || idle];
  });
  const uses: [string, number][] = [
    ['keys', memory.keys],
    ['values, with old versions', memory.values],
    ['indexes', memory.skipLists + memory.hashIndexes],
    ['log buffers', memory.logBuffers],
    ['fixed', memory.fixed],
    ['free', memory.free],
  ];
  return [
    ...alignColumns([
      [
        'Region',
        `${formatBytes(report.usedBytes)} used of ${formatBytes(report.regionBytes)}, limit ${formatBytes(report.maxBytes)}`,
      ],
      ...(log
        ? [['Log', `${formatBytes(log.logBytes)} since a checkpoint of ${formatBytes(log.checkpointBytes)}`]]
        : []),
      [
        'Commits',
        `${report.commits}, with ${report.conflicts} conflicts and ${report.recoveries} recoveries`,
      ],
      ...(report.replication ? [['Replication', describeReplication(report.replication)]] : []),
    ]),
    ...section(
      ['MEMORY', 'SIZE'],
      uses.map(([use, bytes]) => [use, formatBytes(bytes)]),
    ),
    ...section(
      ['TABLE', 'RECORDS', 'KEYS', 'VALUES', 'ORDER'],
      report.tables.map(({ name, records, keys = '', values = '', order = '' }) => [
        name,
        records,
        keys,
        values,
        order,
      ]),
    ),
    ...section(['PID', 'THREAD', 'HOLDS'], holdings),
    ...report.findings.flatMap((finding) => ['', finding]),
  ];
}

function reportOf(store: Store): Report {
  // Taken first, so that this command's own transaction is not in it.
  const stats = store.stats();
  const tables = store.transaction(() =>
    store.tables().map((name) => {
      const table = store.table(name);
      return { name, records: table.count(), ...table.options };
    }),
  );
  return { ...stats, tables, findings: findingsOf(stats) };
}

export function addStat(program: Command): void {
  addCommand(program, 'stat <directory>', 'show sizes, tables, and who holds what').action(
    async (directory: string, options: CommonOptions) => {
      await withAnyStore(directory, { readOnly: true }, (store) => {
        if (!('shards' in store)) return printResult(options, reportOf(store), describe);
        printResult(options, { ...store.stats(), shards: store.stores.map(reportOf) }, ({ shards }) =>
          shards.flatMap((report, shard) => [
            ...(shard > 0 ? [''] : []),
            `SHARD ${shard}`,
            ...describe(report),
          ]),
        );
      });
    },
  );
}
