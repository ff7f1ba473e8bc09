import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { batchesOf, type DataSet } from '../records';
import { TandemDriver } from '../tandem-engine';

/** Loads a new store, and closes it after `use`. */
export async function withLoadedStore<T>(
  directory: string,
  data: DataSet,
  use: (driver: TandemDriver) => Promise<T>,
): Promise<T> {
  const driver = new TandemDriver(directory);
  try {
    for (const batch of batchesOf(data)) {
      driver.load(batch);
      await yieldToEventLoop();
    }
    await driver.settle();
    return await use(driver);
  } finally {
    driver.close();
  }
}

export function expectCount(driver: TandemDriver, data: DataSet): void {
  const count = driver.count();
  if (count !== data.records) throw new Error(`Wrong result: ${count} records, not ${data.records}`);
}
