import { openTable } from '../../../src/api/open-table';
import type { Store } from '../../../src/api/store';
import { Table } from '../../../src/api/table';
import { hasCode } from '../../../src/errors';
import { QUEUE_TABLE } from '../../../src/queue/records';
import { attach, collect } from '../harness/attach';
import { auditLeaks, auditRing, auditStructure, Violation } from '../harness/audit';
import { seededRandom } from '../harness/determinism';
import type { Recording } from './recording';
import { clock } from './stage';
import type { TracingMemory } from './tracing-memory';

const RESCUER = 1000;
const SURVIVOR = 1001;
const SURVIVOR_KEY = 'of the survivor';

/** Everything in the store as one flat list: each table's name and count, then its keys and values. */
function contentOf(store: Store): unknown[] {
  const content: unknown[] = [];
  for (const table of [...store.tables().map((name) => store.table(name)), ...queueTable(store)]) {
    content.push(table.name, table.count());
    for (const [key, value] of table) content.push(plain(key), plain(value));
  }
  return content;
}

/** The table that holds all queues, if there are any. */
function queueTable(store: Store): Table[] {
  const { handle } = store;
  if (store.queues().length === 0) return [];
  return [new Table(handle, handle, openTable(handle, handle, QUEUE_TABLE, undefined))];
}

function plain(item: unknown): unknown {
  return typeof item === 'object' ? JSON.stringify(item) : item;
}

/** What others do with the memory that a death left, and what they must find. */
export class Aftermath {
  private readonly memory: TracingMemory;
  private readonly recording: Recording;
  /** The content after each number of the scenario's commits. */
  private readonly contents: unknown[][] = [];
  private othersLive = false;

  constructor(memory: TracingMemory, recording: Recording) {
    this.memory = memory;
    this.recording = recording;
  }

  /** Takes what a reader sees now, with nobody dead, as the outcome of the next number of commits. */
  learnContent(): void {
    this.contents.push(contentOf(this.open(SURVIVOR, true)));
  }

  /** Only recovers, so that this can be cut short in its turn. */
  rescue(): void {
    this.open(RESCUER, false);
  }

  /** A newcomer recovers everyone first. */
  restart(commits: number): void {
    const store = this.open(SURVIVOR, false);
    const found = store.handle.session.region.published() - this.recording.since.version;
    if (found !== commits)
      throw new Violation(
        'commit point',
        `${commits} commits passed their commit point, but ${found} are there.`,
      );
    this.audit(store, commits);
    this.rewriteTouchedKeys(store);
    auditLeaks(store);
    store.handle.engine().stopSweeping();
  }

  /** One that was there all along reads and works, and recovers only those who get in its way. */
  survive(commits: number): void {
    const store = this.open(SURVIVOR, true);
    const published = store.handle.session.region.published() - this.recording.since.version;
    this.expectContent(store, published, 'read before recovery');
    this.othersLive = false;
    this.write(store, () => {
      for (const name of store.tables()) store.table(name).set(SURVIVOR_KEY, 'here');
    });
    store.transaction(() => {
      for (const name of store.tables()) store.table(name).delete(SURVIVOR_KEY);
    });
    this.rewriteTouchedKeys(store);
    collect(store);
    store.handle.session.recoverAll();
    this.audit(store, commits);
    store.handle.engine().stopSweeping();
  }

  private open(identity: number, othersLive: boolean): Store {
    clock.time = 1e6;
    Math.random = seededRandom(identity);
    this.othersLive = othersLive;
    return attach(this.memory, {
      presence: { identity, isAlive: () => this.othersLive },
      waiting: { wait: (_index, _expected, milliseconds) => (clock.time += milliseconds), wake() {} },
    });
  }

  private audit(store: Store, commits: number): void {
    this.expectContent(store, commits, 'whole or absent');
    auditRing(store, this.recording.since);
    auditStructure(store);
  }

  private expectContent(store: Store, commits: number, check: string): void {
    const found = contentOf(store);
    const expected = this.contents[commits] ?? [];
    let at = 0;
    while (at < expected.length && found[at] === expected[at]) at++;
    if (at === expected.length && at === found.length) return;
    const near = (content: unknown[]) => JSON.stringify(content.slice(at & ~1, at + 4)).slice(0, 200);
    throw new Violation(
      check,
      `After ${commits} commits, expected ${near(expected)} but found ${near(found)}.`,
    );
  }

  /** Claims and commits every key that the dead wrote, and leaves each as it was. */
  private rewriteTouchedKeys(store: Store): void {
    this.write(store, () => {
      for (const name of store.tables()) {
        const table = store.table<unknown>(name);
        for (const key of this.recording.touched.get(name) ?? []) {
          const value = table.get(key);
          table.set(key, value ?? 'for a moment');
          if (value === undefined) table.delete(key);
        }
      }
    });
  }

  private write(store: Store, work: () => void): void {
    try {
      store.transaction(work);
    } catch (error) {
      if (hasCode(error, 'TIMEOUT')) throw new Violation('survivor blocked', (error as Error).message);
      if (!(this.recording.scenario.full && hasCode(error, 'FULL'))) throw error;
    }
  }
}
