import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
import { open, type Store, type StoreOptions } from '../index';
import { Dice } from './dice';
import { Ledger } from './ledger';
import { WORKLOADS } from './workloads';

/** Where a stage keeps its store and its ledgers. */
export interface Site {
  directory: string;
  ledgers: string;
  options: StoreOptions;
  seed: number;
}

/** Milliseconds between turns of the event loop, in which the store's timers and the harness's calls run. */
const TURN = 3;

/** Performs operations, and notes each in the ledger, until it is killed or told to stop. */
export class WorkerLoop {
  private readonly worker: number;
  private readonly store: Store;
  private readonly ledger: Ledger;
  private readonly dice: Dice;
  private readonly shares = WORKLOADS.flatMap((workload) =>
    Array.from({ length: workload.weight }, () => workload),
  );
  private operations = 0;
  private stopAt = Number.POSITIVE_INFINITY;
  private running: Promise<void> | undefined;

  constructor(site: Site, worker: number) {
    this.worker = worker;
    this.dice = new Dice(site.seed, worker);
    this.ledger = new Ledger(site.ledgers, worker);
    this.store = open(site.directory, site.options);
    this.store.on('recovery', (recovery) => this.ledger.write({ type: 'recovery', recovery }));
  }

  /** Returns after the first operation. It leaves the processor to others for `breaks` ms after each turn. */
  async start(breaks: number): Promise<void> {
    await this.step();
    this.running = this.run(breaks).catch((error) => {
      this.ledger.write({ type: 'failure', message: error?.stack ?? String(error) });
    });
  }

  /** Goes on for a while first, to show that the dead hold nothing up. */
  async stop(): Promise<void> {
    this.stopAt = this.operations + 20;
    await this.running;
    this.store.close();
    await nextTurn();
    this.ledger.close();
  }

  private async run(breaks: number): Promise<void> {
    while (this.operations < this.stopAt) {
      await (breaks > 0 ? delay(breaks) : nextTurn());
      for (const end = performance.now() + TURN; performance.now() < end; ) await this.step();
    }
  }

  private async step(): Promise<void> {
    const { dice, ledger, worker } = this;
    const workload = dice.pick(this.shares);
    const operation = workload.plan(dice, `${worker}.${++this.operations}`, worker);
    ledger.write({ type: 'attempt', workload: workload.name, operation });
    const outcome = workload.perform(this.store, operation);
    ledger.write({ type: 'acknowledged', result: outcome instanceof Promise ? await outcome : outcome });
  }
}
