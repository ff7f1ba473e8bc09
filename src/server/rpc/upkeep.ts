import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { totalmem } from 'node:os';
import { join } from 'node:path';
import type { Store } from '../../index';
import type { Database } from './databases';
import { Outcome, type Pair, type Reply } from './protocol';
import { DONE, refusal, SUCCESS } from './replies';

/** Clients learn from the class that the keys are in order. */
const CLASS = 'TreeDBM';
const PROTOCOL_VERSION = '0.9.10';
const LONGEST_SUFFIX = 200;

/** What that class takes. None has a meaning here. */
const TUNING = new Set(
  `update_mode record_crc_mode record_comp_mode offset_width align_pow num_buckets restore_mode fbp_capacity
  min_read_size cache_buckets skip_broken_records sync_hard max_page_size max_branches max_cached_pages
  page_update_mode`.split(/\s+/),
);

type Params = { params: Pair<string>[] };

function properties(of: Record<string, string | number>): Reply {
  const records = Object.entries(of).map(([first, value]) => ({ first, second: String(value) }));
  return { status: SUCCESS, records };
}

/** Inspect, Rebuild and Synchronize. The last two act on the whole store. */
export class Upkeep {
  private readonly store: Store;
  private readonly directory: string;
  private readonly backups: string;
  private isBackingUp = false;
  private compaction: Promise<unknown> | undefined;

  constructor(store: Store, directory: string, backups: string) {
    this.store = store;
    this.directory = directory;
    this.backups = backups;
  }

  describeTable(table: Database): Reply {
    return properties({
      class: CLASS,
      num_records: table.count(),
      path: this.directory,
      table: table.name,
      healthy: 'true',
      key_comparator: 'LexicalKeyComparator',
    });
  }

  describeServer(tables: readonly Database[], followedUntil: number, activeCalls: number): Reply {
    const perTable = tables.flatMap((table, i) => [
      [`dbm_${i}_path`, this.directory],
      [`dbm_${i}_count`, table.count()],
      [`dbm_${i}_class`, CLASS],
    ]);
    return properties({
      version: PROTOCOL_VERSION,
      process_id: process.pid,
      num_dbms: tables.length,
      ...Object.fromEntries(perTable),
      memory_usage: process.memoryUsage.rss(),
      memory_capacity: totalmem(),
      repl_max_timestamp: followedUntil,
      num_active_calls: activeCalls,
      current_time: (Date.now() / 1000).toFixed(3),
      running_time: process.uptime().toFixed(3),
    });
  }

  async rebuild({ params }: Params): Promise<Reply> {
    // `cipher_key` and `key_comparator` are refused too: to ignore them would mislead.
    const unknown = params.find(({ first }) => !TUNING.has(first));
    if (unknown)
      return refusal(Outcome.InvalidArgument, `Rebuild has no parameter "${unknown.first.slice(0, 80)}".`);
    this.compaction ??= this.store.compact().finally(() => {
      this.compaction = undefined;
    });
    await this.compaction;
    return DONE;
  }

  async synchronize({ params }: Params): Promise<Reply> {
    const backup = params.find(({ first }) => first === 'make_backup');
    if (backup === undefined && params.some(({ first }) => first === 'reducer'))
      return refusal(Outcome.InvalidArgument, 'A key has one value here. Leave "reducer" out.');
    await this.store.flush();
    if (backup === undefined) return DONE;

    const suffix =
      backup.second.replace(/[^\w.-]/g, '') || new Date().toISOString().replace(/\D/g, '').slice(0, 14);
    if (suffix.length > LONGEST_SUFFIX)
      return refusal(Outcome.InvalidArgument, `A backup's name may have ${LONGEST_SUFFIX} characters.`);
    if (this.isBackingUp) return refusal(Outcome.Infeasible, 'A backup is being made. Try again after it.');
    this.isBackingUp = true;
    try {
      // The prefix keeps ".." from naming a folder.
      await this.backUp(join(this.backups, `backup.${suffix}`));
      return DONE;
    } catch (error) {
      const { syscall, message } = error as NodeJS.ErrnoException;
      if (syscall === undefined) throw error;
      return refusal(Outcome.System, message);
    } finally {
      this.isBackingUp = false;
    }
  }

  /** An earlier backup of that name goes only once the new one is whole. */
  private async backUp(destination: string): Promise<void> {
    await mkdir(this.backups, { recursive: true, mode: 0o700 });
    const workshop = await mkdtemp(join(this.backups, 'unfinished-'));
    try {
      await this.store.backup(join(workshop, 'new'));
      if (existsSync(destination)) await rename(destination, join(workshop, 'old'));
      await rename(join(workshop, 'new'), destination);
    } finally {
      await rm(workshop, { recursive: true, force: true });
    }
  }
}
