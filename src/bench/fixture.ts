import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Driver, Engine } from './engine';
import { batchesOf, type DataSet, keyOf, OPENING_BALANCE, StampedValues } from './records';
import type { RunOutcome } from './run';
import type { Workload } from './workloads';

/** A loaded store and what it must hold. Workloads on the same data share one. */
export class Fixture {
  /** The number of the latest run. */
  stamp = 0;
  nextNewId: number;
  inserted = 0;
  private readonly balances: Int32Array;

  private constructor(
    readonly directory: string,
    private readonly data: DataSet,
    private readonly driver: Driver,
    private readonly stopServer?: () => Promise<void>,
  ) {
    this.nextNewId = data.records;
    this.balances = new Int32Array(data.shape === 'accounts' ? data.records : 0);
    this.balances.fill(OPENING_BALANCE);
  }

  static async load(engine: Engine, workload: Workload, parent: string): Promise<Fixture> {
    const directory = mkdtempSync(join(parent, 's'));
    const stopServer = await engine.serve?.(directory, workload);
    let driver: Driver | undefined;
    try {
      driver = await engine.connect(directory, workload);
      for (const batch of batchesOf(workload.data)) await driver.load(batch);
      await driver.settle?.();
      return new Fixture(directory, workload.data, driver, stopServer);
    } catch (error) {
      await driver?.close();
      await stopServer?.();
      throw error;
    }
  }

  /** Throws unless the workers read what they should, and the store holds what they wrote. */
  async verify(outcomes: RunOutcome[]): Promise<void> {
    const values = new StampedValues(this.stamp, this.data.valueBytes);
    const insertedBefore = this.inserted;
    for (const { wrongReads, writtenKeys, balanceChanges, inserted } of outcomes) {
      if (wrongReads > 0) throw new Error(`Wrong result: ${wrongReads} reads returned wrong data`);
      await this.expect(writtenKeys, (index) => values.for(writtenKeys[index]));
      for (let id = 0; id < balanceChanges.length; id++) this.balances[id] += balanceChanges[id];
      this.inserted += inserted;
    }
    const accounts = Array.from(this.balances, (_, id) => keyOf('accounts', id));
    await this.expect(accounts, (id) => String(this.balances[id]));
    if (this.inserted === insertedBefore) return;
    const [count, expected] = [await this.driver.count(), this.data.records + this.inserted];
    if (count !== expected) throw new Error(`Wrong result: ${count} records, not ${expected}`);
  }

  async dispose(): Promise<void> {
    try {
      await this.driver.close();
    } finally {
      await this.stopServer?.();
      rmSync(this.directory, { recursive: true, force: true });
    }
  }

  private async expect(keys: string[], expected: (index: number) => string): Promise<void> {
    const found = await Promise.all(keys.map((key) => this.driver.get(key)));
    const index = found.findIndex((value, at) => String(value) !== expected(at));
    if (index < 0) return;
    const [actual, wanted] = [found[index], expected(index)].map((text) => String(text).slice(0, 24));
    throw new Error(`Wrong result: ${keys[index]} holds "${actual}", not "${wanted}"`);
  }
}
