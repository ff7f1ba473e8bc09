import type { Store } from '../../../src/api/store';

const STOP = new Error('Roll back.');

/** Runs work in a transaction or savepoint, and rolls it back. */
export function rolledBack(store: Store, work: () => void): void {
  try {
    store.transaction(() => {
      work();
      throw STOP;
    });
  } catch (error) {
    if (error !== STOP) throw error;
  }
}
