import type { Store } from '../../../src/api/store';
import type { TransactionOptions } from '../../../src/api/transactions';
import { hasCode } from '../../../src/errors';
import { HEADER, Header } from '../../../src/region/layout';
import { Memory } from '../../../src/region/memory';
import { attach } from '../harness/attach';
import { describeFailure } from '../harness/audit';
import { rolledBack } from '../harness/rolled-back';
import type { Attempt } from './history';
import { Author, type Operation, perform, type Subject } from './operations';
import { ScheduledMemory } from './scheduled-memory';
import { PLAYERS, type Scheduler } from './scheduler';
import { TABLES, type World } from './world';

export interface Testimony {
  attempts: Attempt[];
  deaths: number;
  failure?: string;
}

interface Life {
  store: Store;
  subject: Subject;
}

/** One thread's part in a run. After a death it comes back as a new participant. */
export class Player {
  private readonly world: World;
  private readonly scheduler: Scheduler;
  private readonly author: Author;
  /** For the player's own notes, which must not count as accesses. */
  private readonly unscheduled: Memory;
  private readonly testimony: Testimony = { attempts: [], deaths: 0 };
  private identity: number;
  private callsLeft: number;

  constructor(world: World, scheduler: Scheduler, index: number) {
    this.world = world;
    this.scheduler = scheduler;
    this.author = new Author(scheduler.random, world.keys, 'pqrstuvw'[index]);
    this.unscheduled = new Memory(world.region);
    this.identity = index + 2;
    this.callsLeft = world.calls;
  }

  play(): Testimony {
    const { scheduler, testimony } = this;
    for (; this.callsLeft-- > 0 && !scheduler.hasFailed; this.identity += PLAYERS) {
      const memory = new ScheduledMemory(this.world, scheduler);
      try {
        this.live(memory);
      } catch (error) {
        if (!memory.isDead) testimony.failure = describeFailure(error);
      }
      testimony.failure ??= memory.failure;
      if (testimony.failure) scheduler.fail();
      if (memory.isDead) testimony.deaths++;
      memory.undoLastWords();
      new Uint8Array(this.world.dead)[this.identity] = 1;
    }
    return testimony;
  }

  private live(memory: ScheduledMemory): void {
    const { scheduler, world } = this;
    const dead = new Uint8Array(world.dead);
    const store = attach(memory, {
      presence: { identity: this.identity, isAlive: (identity) => dead[identity] === 0 },
      waiting: {
        wait: (index, expected, milliseconds) => {
          if (memory.words[index] === expected) scheduler.sleep(index, milliseconds);
        },
        wake: (index) => scheduler.wake(index),
      },
    });
    const tables = new Map(TABLES.map((name) => [name, store.table<string, string>(name)]));
    const subject: Subject = {
      table: (name) => tables.get(name) as ReturnType<Subject['table']>,
      savepoint: (work, kept) => (kept ? store.transaction(work) : rolledBack(store, work)),
    };
    while (this.callsLeft-- > 0 && scheduler.random() > 0.02) {
      const { attempts } = this.testimony;
      memory.committed = 0;
      try {
        this.call({ store, subject });
      } finally {
        if (memory.committed > 0) attempts[attempts.length - 1].version = memory.committed;
      }
      scheduler.acknowledge(memory.committed);
      if (scheduler.random() < world.collectChance) store.handle.engine().collect(256);
    }
    store.close();
  }

  private call(life: Life): void {
    const { author } = this;
    const draw = this.scheduler.random();
    if (draw < 0.15) this.alone(life, author.read());
    else if (draw < 0.3) this.alone(life, author.write());
    else if (draw < 0.45) this.transact(life, author.reads(), { readOnly: true });
    else if (draw < 0.5) rolledBack(life.store, this.attemptOf(life, author.mixture()));
    else if (draw < 0.6) this.manually(life, author.mixture());
    else this.transact(life, author.mixture(), { isolation: draw < 0.7 ? 'snapshot' : 'serializable' });
  }

  private alone({ subject }: Life, operation: Operation): void {
    const attempt = this.begin([operation], this.scheduler.acknowledged, this.scheduler.acknowledged);
    perform(subject, attempt.operations, attempt.results);
    attempt.views[1] = this.unscheduled.get(HEADER, Header.Published);
    attempt.acknowledged = true;
  }

  private transact(life: Life, operations: Operation[], options: TransactionOptions): void {
    const { attempts } = this.testimony;
    life.store.transaction(this.attemptOf(life, operations, options.isolation === 'snapshot'), options);
    attempts[attempts.length - 1].acknowledged = true;
  }

  private attemptOf({ store, subject }: Life, operations: Operation[], isSnapshot = false): () => void {
    const floor = this.scheduler.acknowledged;
    return () => {
      const view = store.handle.session.current?.view as number;
      const attempt = this.begin(operations, floor, view);
      attempt.isSnapshot = isSnapshot;
      perform(subject, operations, attempt.results);
    };
  }

  private manually({ store }: Life, operations: Operation[]): void {
    const floor = this.scheduler.acknowledged;
    const transaction = store.begin();
    const attempt = this.begin(operations, floor, transaction.joined().view);
    const subject: Subject = {
      table: (name) => transaction.table<string, string>(name),
      savepoint(work, kept) {
        const savepoint = transaction.savepoint();
        work();
        if (!kept) transaction.rollbackTo(savepoint);
      },
    };
    try {
      perform(subject, operations, attempt.results);
      transaction.commit();
      attempt.acknowledged = true;
    } catch (error) {
      if (!hasCode(error, 'CONFLICT')) throw error;
    } finally {
      transaction.rollback();
    }
  }

  private begin(operations: Operation[], floor: number, view: number): Attempt {
    const attempt: Attempt = {
      operations,
      results: [],
      floor,
      views: [view, view],
      version: 0,
      acknowledged: false,
    };
    this.testimony.attempts.push(attempt);
    return attempt;
  }
}
