// One story of commits, syncs, spills and checkpoints, told again with a fault at each of its file operations.
// After the power is cut, the store must be some prefix of the commits, and hold all that was acknowledged.

import { isDeepStrictEqual } from 'node:util';
import type { Store } from '../api/store';
import { TandemError } from '../errors';
import { runNow, type Steps } from '../log/steps';
import { Dice } from './dice';
import { Machine, PATIENCE } from './power-machine';
import { type Fault, Interrupted, SimulatedDisk } from './simulated-disk';

type Contents = Map<string, Map<number, string>>;

const TABLES = ['a', 'b', 'c'];
const ROUNDS = 3;

function contentsOf(store: Store): Contents {
  return new Map(store.tables().map((name) => [name, new Map(store.table<number, string>(name))]));
}

class Story {
  /** The contents after each commit, from a model that shares nothing with the store. */
  readonly history: Contents[] = [new Map()];
  acknowledged = 0;
  machine: Machine | undefined = undefined;
  private readonly dice: Dice;

  constructor(
    private readonly disk: SimulatedDisk,
    private readonly seed: number,
    private readonly fault?: Fault,
  ) {
    this.dice = new Dice(seed);
  }

  async tell(): Promise<void> {
    await this.attempt(() => {
      this.machine = new Machine(this.disk, this.seed % 2 === 1);
    });
    const { machine } = this;
    if (!machine) return;
    const { store, log, session } = machine;
    const acknowledging = (sync: () => unknown) => async () => {
      const { version } = machine;
      await sync();
      this.acknowledged = Math.max(this.acknowledged, version);
    };
    const write = (count: number) => () => this.write(store, count);
    const sync = acknowledging(() => log.sync(machine.version, PATIENCE));
    const flush = acknowledging(() => Promise.all([store.flush(), this.attempt(write(1))]));
    const checkpoint = () => runNow(this.beside(store, log.checkpoints.forced(session.engine(), PATIENCE)));
    const round = [
      write(2),
      sync,
      write(9),
      write(1),
      flush,
      write(30),
      checkpoint,
      write(9),
      sync,
      write(2),
    ];
    for (let i = 0; i < ROUNDS; i++) for (const step of round) if (!(await this.attempt(step))) return;
    await this.attempt(acknowledging(() => log.settle(PATIENCE)));
  }

  /** Returns whether the machine still has power. */
  private async attempt(step: () => unknown): Promise<boolean> {
    try {
      await step();
      return true;
    } catch (error) {
      let cause = error;
      while (cause instanceof TandemError && cause.cause !== undefined) cause = cause.cause;
      const isInjected = cause instanceof Interrupted || (cause as { code?: string }).code === this.fault;
      if (this.fault === undefined || !isInjected) throw error;
      return this.fault !== 'power';
    }
  }

  private *beside(store: Store, steps: Steps<void>): Steps<void> {
    for (const pause of steps) {
      if (pause === undefined) this.write(store, 2);
      yield pause;
    }
  }

  private write(store: Store, count: number): void {
    const { dice } = this;
    const name = dice.pick(TABLES);
    const table = store.table<number, string>(name);
    if (!this.history.at(-1)?.has(name)) this.record(name, new Map());
    const model = new Map(this.history.at(-1)?.get(name));
    if (count === 2 && dice.oneIn(5)) {
      store.dropTable(name);
      this.record(name, undefined);
      return;
    }
    store.transaction(() => {
      if (dice.oneIn(8)) {
        table.clear();
        model.clear();
      }
      for (let i = 0, key = dice.below(40); i < count; i++, key = (key + 1) % 40) {
        if (i > 0 && dice.oneIn(6)) {
          table.delete(key);
          model.delete(key);
          continue;
        }
        const value = `${this.history.length} `.repeat(300 + dice.below(100));
        table.set(key, value);
        model.set(key, value);
      }
    });
    this.record(name, model);
  }

  private record(name: string, table: Map<number, string> | undefined): void {
    const contents = new Map(this.history.at(-1));
    if (table) contents.set(name, table);
    else contents.delete(name);
    this.history.push(contents);
  }
}

/** Starts the store from a disk, and returns its version. */
function verify(disk: SimulatedDisk, seed: number, story: Story, least: number, ring?: Buffer): number {
  const machine = new Machine(disk, seed % 2 === 1, ring);
  const { version, store } = machine;
  machine.switchOff();
  if (version < least) throw new Error(`Version ${least} was synced, but the store came back at ${version}.`);
  if (!isDeepStrictEqual(contentsOf(store), story.history[version])) {
    throw new Error(`The store came back at version ${version}, but not with that version's contents.`);
  }
  return version;
}

/** How many file operations the story has when nothing fails. */
export async function countOperations(seed: number): Promise<number> {
  const disk = new SimulatedDisk(seed);
  const story = new Story(disk, seed);
  await story.tell();
  story.machine?.switchOff();
  return disk.operations;
}

/** Recoveries are of one kind if they differ only in the numbers of files, and in how often a step repeats. */
function kindOf(trace: string[]): string {
  const steps = trace.map((step) => step.replace(/-.*/, ''));
  return steps.filter((step, i) => step !== steps[i - 1]).join();
}

/**
 * Returns how many cuts it verified, and throws if one of them loses or tears anything. If `cutsRecovery` accepts
 * the kind of recovery that follows, the power is also cut at each file operation of that recovery.
 */
export async function cutPower(
  seed: number,
  fault: Fault,
  operation: number,
  cutsRecovery: (kind: string) => boolean = () => false,
): Promise<number> {
  const disk = new SimulatedDisk(seed + operation);
  const story = new Story(disk, seed, fault);
  disk.inject(fault, operation);
  await story.tell();
  story.machine?.switchOff();
  // Half of the time the old region's ring has reached the disk too.
  const ring = operation % 2 === 0 ? story.machine?.ring() : undefined;
  // Nothing on it is unsynced, so a further cut copies it, and each recovery starts from the same files.
  const remains = disk.afterPowerCut();
  const recovered = remains.afterPowerCut();
  const version = verify(recovered, seed, story, story.acknowledged, ring);
  // What a cold start has shown is durable.
  verify(recovered.afterPowerCut(), seed, story, version);
  if (!cutsRecovery(kindOf(recovered.trace))) return 1;
  for (let cut = 0; cut < recovered.operations; cut++) {
    const survivor = remains.afterPowerCut();
    survivor.inject('power', cut);
    try {
      verify(survivor, seed, story, story.acknowledged, ring);
      throw new Error(`The recovery ended before its file operation ${cut}.`);
    } catch (error) {
      if (!(error instanceof Interrupted)) throw error;
    }
    verify(survivor.afterPowerCut(), seed, story, story.acknowledged, ring);
  }
  return 1 + recovered.operations;
}
