import { expect, onTestFinished } from 'vitest';
import { open, type Store, type StoreOptions } from '../../src/index';
import { scratchDirectory } from './scratch';

/** After the running test: checks the store, through `reopen` if the test has closed it, and closes it. */
export function checkedAfterTest(store: Store, reopen: () => Store): Store {
  onTestFinished(() => {
    const last = store.handle.closed ? reopen() : store;
    // Closing collects garbage, which might never end in a damaged store.
    expect(last.check().problems).toEqual([]);
    last.close();
  });
  return store;
}

/** A store in a new SharedArrayBuffer, which is its `buffer`. It must pass `check()` after the test. */
export function memoryStore(
  bytes = 32 * 2 ** 20,
  options?: StoreOptions,
): Store & { buffer: SharedArrayBuffer } {
  const buffer = new SharedArrayBuffer(bytes);
  return Object.assign(
    checkedAfterTest(open(buffer, options), () => open(buffer)),
    { buffer },
  );
}

/** A store in a new directory, which is its `directory`. It must pass `check()` after the test. */
export function directoryStore(options?: StoreOptions): Store & { directory: string } {
  const directory = scratchDirectory();
  return Object.assign(
    checkedAfterTest(open(directory, options), () => open(directory, options)),
    { directory },
  );
}
