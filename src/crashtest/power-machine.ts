// The real engine and log over a simulated disk, with no timer or thread, so that a seed repeats every operation.

import { Handle } from '../api/handle';
import { Store } from '../api/store';
import {
  newStoreFiles,
  readManifest,
  type StoreFiles,
  unlockStoreFiles,
  writeManifest,
} from '../log/manifest';
import { Ring, SALT_FIELD } from '../log/ring';
import { coldStart, startEmpty } from '../recovery/cold-start';
import { privateRegion } from '../recovery/restore';
import { Session } from '../recovery/session';
import { StoreLog } from '../recovery/store-log';
import { HEADER } from '../region/layout';
import type { SimulatedDisk } from './simulated-disk';

/** Its ring is 64 KiB, so that little data wraps it and spills. */
const REGION_BYTES = 2 ** 20;
const SEGMENT_BYTES = 24 << 10;
const SALT = 1;
export const PATIENCE = 60_000;

export class Machine {
  readonly store: Store;
  readonly session: Session;
  readonly log: StoreLog;

  /** Creates the store, or starts it cold. */
  constructor(disk: SimulatedDisk, isSealed: boolean, oldRing?: Buffer) {
    const secret = isSealed ? Buffer.alloc(32, 1) : undefined;
    const region = privateRegion(REGION_BYTES);
    region.memory.set(HEADER, SALT_FIELD, SALT);
    const manifest = readManifest(disk);
    const store: StoreFiles = manifest
      ? unlockStoreFiles(disk, manifest, secret)
      : newStoreFiles(disk, { logged: true, secret, compression: isSealed ? 'deflate' : 'none' });
    if (manifest)
      coldStart(region, { store, spillFiles: disk, oldRing: oldRing && { bytes: oldRing, salt: SALT } });
    else {
      writeManifest(disk, store.manifest);
      startEmpty(region);
    }
    const files = { store, spillFiles: disk, segmentBytes: SEGMENT_BYTES, isGone: () => false };
    this.session = new Session({
      region,
      createLog: (session) => new StoreLog(session, files),
      release() {},
    });
    this.log = this.session.log as StoreLog;
    this.store = new Store(
      new Handle(this.session, { serializable: true, readOnly: false, timeout: PATIENCE, synced: false }),
    );
  }

  get version(): number {
    return this.session.region.published();
  }

  ring(): Buffer {
    const ring = new Ring(this.session.region.memory);
    return Buffer.from(ring.read(0, ring.bytes));
  }

  /** Ends it without touching the disk. */
  switchOff(): void {
    this.session.engine().stopSweeping();
  }
}
