// ChangeMaster: applies what another server's Replicate sends.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Table } from '../../index';
import { type Certificates, openChannel } from './channel';
import type { Databases } from './databases';
import { Outcome, type Reply, SERVICE, Update, type UpdateMessage } from './protocol';
import { DONE, refusal } from './replies';

/** Written in the same transaction as each update, so it is exact after any crash. */
export const POSITION_TABLE = 'tandem-rpc-position';
const POSITION_KEY = 'v1';

export interface Position {
  /** The master's time of the latest update. */
  timestamp: number;
  /** The ID of the server where that update began. */
  origin: number;
}

export interface FollowerSettings {
  serverId: number;
  /** The only addresses that it ever connects to. */
  allowedMasters: readonly string[];
  tls?: Certificates;
  report(problem: string): void;
}

const RETRY_MILLISECONDS = 1000;
const HEARTBEAT_SECONDS = 1;
const SILENCE_MILLISECONDS = 30_000;

export class Follower {
  private readonly databases: Databases;
  private readonly settings: FollowerSettings;
  private following = new AbortController();
  private ended: Promise<void> = Promise.resolve();
  /** The latest that was received, and so where the next connection starts. */
  timestamp: number;

  constructor(databases: Databases, settings: FollowerSettings) {
    this.databases = databases;
    this.settings = settings;
    const hasFollowed = databases.store.tables().includes(POSITION_TABLE);
    this.timestamp = (hasFollowed && this.positions().get(POSITION_KEY)?.timestamp) || 0;
  }

  change(master: string, skew: number): Reply {
    if (master !== '' && !this.settings.allowedMasters.includes(master))
      return refusal(Outcome.Permission, 'The server may not follow that address. Add --rpc-allow-master.');
    this.following.abort();
    this.following = new AbortController();
    const { signal } = this.following;
    this.ended = this.ended.then(() => {
      this.timestamp = Math.min(Math.max(this.timestamp + skew, 0), Number.MAX_SAFE_INTEGER);
      return master === '' ? undefined : this.follow(master, signal);
    });
    return DONE;
  }

  close(): Promise<void> {
    this.following.abort();
    return this.ended;
  }

  private positions(): Table<string, Position> {
    return this.databases.store.table(POSITION_TABLE, { keys: 'string', values: 'json' });
  }

  private async follow(master: string, signal: AbortSignal): Promise<void> {
    let reported: string | undefined;
    while (!signal.aborted) {
      try {
        await this.receive(master, signal);
      } catch (error) {
        const { message, code } = error as NodeJS.ErrnoException;
        const kind = `${code} at ${this.timestamp}`;
        if (!signal.aborted && kind !== reported) this.settings.report(`Cannot follow ${master}: ${message}`);
        reported = kind;
      }
      await sleep(RETRY_MILLISECONDS, undefined, { signal }).catch(() => {});
    }
  }

  private async receive(master: string, signal: AbortSignal): Promise<void> {
    const positions = this.positions();
    const { path, requestSerialize, responseDeserialize } = SERVICE.Replicate;
    const channel = openChannel(master, this.settings.tls);
    const call = channel.makeServerStreamRequest(path, requestSerialize, responseDeserialize, {
      minTimestamp: this.timestamp,
      serverId: this.settings.serverId,
      waitTime: HEARTBEAT_SECONDS,
    });
    const cancel = (): void => call.cancel();
    const silence = setTimeout(cancel, SILENCE_MILLISECONDS);
    signal.addEventListener('abort', cancel);
    // Cancelling is reported as an error, perhaps after the loop has ended.
    call.on('error', () => {});
    try {
      for await (const update of call as AsyncIterable<UpdateMessage>) {
        if (signal.aborted) return;
        silence.refresh();
        if (update.opType !== Update.None) await this.apply(update, positions);
      }
    } finally {
      clearTimeout(silence);
      signal.removeEventListener('abort', cancel);
      cancel();
      channel.close();
    }
  }

  private async apply(update: UpdateMessage, positions: Table<string, Position>): Promise<void> {
    const { opType, key, value, serverId: origin } = update;
    if (origin === this.settings.serverId) return;
    const table = this.databases.of(update);
    const timestamp = Number(update.timestamp.toString());
    await this.databases.write(() => {
      if (opType === Update.Set) table.set(key, value);
      else if (opType === Update.Remove) table.delete(key);
      else if (opType === Update.Clear) table.clear();
      positions.set(POSITION_KEY, { timestamp, origin });
    });
    this.timestamp = timestamp;
  }
}
