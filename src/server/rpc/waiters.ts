import type { Database } from './databases';
import type { Limits } from './limits';
import type { Outcome, Reply } from './protocol';
import { overLimit } from './replies';

/** Milliseconds between attempts when no change is reported. */
const LONGEST_SLEEP = 5000;

/** The calls that wait for one key, or for any record of one table. They share one watcher. */
class Room {
  occupants = 0;
  /** Rises with each change, so that a waiter can tell whether one came during its attempt. */
  changes = 0;
  private readonly sleepers = new Set<() => void>();
  private readonly closing = new AbortController();
  private readonly wakesAll: boolean;

  constructor(table: Database, key: Buffer | undefined) {
    this.wakesAll = key !== undefined;
    // Without a watcher the waiters still make their timed attempts, which report what is wrong.
    this.watch(table, key).catch(() => {});
  }

  sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', wake);
        this.sleepers.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, milliseconds);
      signal.addEventListener('abort', wake);
      this.sleepers.add(wake);
    });
  }

  leave(): void {
    if (--this.occupants === 0) this.closing.abort();
    // One commit may have added many records, so each taker passes the turn on.
    else if (!this.wakesAll) this.wake();
  }

  private wake(): void {
    for (const wake of this.sleepers) {
      wake();
      if (!this.wakesAll) return;
    }
  }

  private async watch(table: Database, key: Buffer | undefined): Promise<void> {
    const { signal } = this.closing;
    while (!signal.aborted) {
      const commits = table.watch(key, { signal });
      try {
        for await (const _ of commits) this.noteChange();
      } catch (error) {
        // The watcher fell behind a store without a log.
        if ((error as { code?: string }).code !== 'NOT_FOUND') throw error;
        this.noteChange();
      }
    }
  }

  private noteChange(): void {
    this.changes++;
    this.wake();
  }
}

export interface Wait {
  table: Database;
  /** Without one, any change to the table counts. */
  key?: Buffer;
  seconds: number;
  /** The outcome that is tried again. */
  retried: Outcome;
  attempt(): Promise<Reply>;
}

/** The waiting forms of CompareExchange and PopFirst. A commit from anywhere wakes them. */
export class Waiters {
  private readonly rooms = new Map<string, Room>();
  private readonly limits: Limits;
  count = 0;

  constructor(limits: Limits) {
    this.limits = limits;
  }

  async retry({ table, key, seconds, retried, attempt }: Wait, signal: AbortSignal): Promise<Reply> {
    const deadline = performance.now() + seconds * 1000;
    const first = await attempt();
    if (first.status.code !== retried) return first;
    if (this.count >= this.limits.waiters) throw overLimit(this.limits.waiters, 'waiting calls');
    const name = key === undefined ? table.name : `${table.name}\0${key.toString('latin1')}`;
    const room = this.rooms.get(name) ?? new Room(table, key);
    this.rooms.set(name, room);
    room.occupants++;
    this.count++;
    try {
      for (;;) {
        const [seen, left] = [room.changes, deadline - performance.now()];
        const reply = await attempt();
        if (reply.status.code !== retried || left <= 0) return reply;
        signal.throwIfAborted();
        if (room.changes === seen) await room.sleep(Math.min(Math.ceil(left), LONGEST_SLEEP), signal);
      }
    } finally {
      this.count--;
      room.leave();
      if (room.occupants === 0) this.rooms.delete(name);
    }
  }
}
