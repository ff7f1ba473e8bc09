import { Handle } from '../../../src/api/handle';
import { Store } from '../../../src/api/store';
import { FINISHED_WAIT, type Waiting } from '../../../src/os/waiting';
import { Session, type SessionHost } from '../../../src/recovery/session';
import { dimensionsFor, HEADER, Header } from '../../../src/region/layout';
import type { Memory } from '../../../src/region/memory';
import { formatRegion, type Presence, Region } from '../../../src/region/region';

export interface Attachment {
  presence: Presence;
  waiting: Pick<Waiting, 'wait' | 'wake'>;
  createLog?: SessionHost['createLog'];
}

/** Opens the real engine as one more participant, whatever the thread, and formats the memory if need be. */
export function attach(memory: Memory, { presence, waiting, createLog }: Attachment): Store {
  const bytes = memory.bytes.length;
  if (memory.load(HEADER, Header.LayoutVersion) === 0)
    formatRegion(memory, dimensionsFor(bytes, bytes), bytes);
  const region = new Region(memory, {
    presence,
    waiting: {
      wait: (index, expected, milliseconds) => waiting.wait(index, expected, milliseconds),
      wake: (index) => waiting.wake(index),
      waitAsync: (index, expected, milliseconds) => {
        waiting.wait(index, expected, milliseconds);
        return FINISHED_WAIT;
      },
    },
    backing: { reserve() {}, release() {} },
  });
  const session = new Session({ region, createLog, release() {} });
  return new Store(
    new Handle(session, { serializable: true, readOnly: false, timeout: 5000, synced: false }),
  );
}

export function reclaim(store: Store): void {
  store.handle.engine().reclaim(5000);
}

/** Frees all garbage that is ripe. Unlike `reclaim`, it keeps the free blocks. */
export function collect(store: Store): void {
  while (store.handle.engine().collect(Number.POSITIVE_INFINITY, 5000) > 0);
}
