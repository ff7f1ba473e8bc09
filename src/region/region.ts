import { TandemError } from '../errors';
import type { Waiting } from '../os/waiting';
import { type Dimensions, HEADER, Header, LAYOUT_VERSION, MAGIC, Size, slotAt } from './layout';
import type { Memory, Ref } from './memory';

/** Tells the living from the dead. It never takes a slow or stopped thread for dead. */
export interface Presence {
  /** This thread's positive number, which no other living thread has. */
  readonly identity: number;
  isAlive(identity: number): boolean;
}

/** The storage under the region. A page is touched only after it was reserved. */
export interface Backing {
  reserve(offset: number, length: number): void;
  release(offset: number, length: number): void;
  /** Where the storage ends, if that can be before the end of the memory. */
  storedBytes?(): number;
}

export interface RegionHost {
  waiting: Waiting;
  presence: Presence;
  backing: Backing;
}

/** Writes the header's constants. Several threads may do so at once, and any may die half-way. */
export function formatRegion(memory: Memory, dimensions: Dimensions, maxBytes: number): void {
  memory.store(HEADER, Header.Magic, MAGIC);
  memory.set(HEADER, Header.Ring, dimensions.ring);
  memory.set(HEADER, Header.RingBytes, dimensions.ringBytes);
  memory.set(HEADER, Header.SlotCount, dimensions.slotCount);
  memory.set(HEADER, Header.BitmapWords, dimensions.bitmapWords);
  memory.set(HEADER, Header.FirstChunk, dimensions.firstChunk);
  memory.swap(HEADER, Header.Seed, 0, (Math.random() * 2 ** 32) | 1);
  for (let i = 0; i < 4; i++) memory.swap(HEADER, Header.StoreId + i, 0, (Math.random() * 2 ** 32) | 1);
  memory.swap(HEADER, Header.MaxChunks, 0, Math.floor(maxBytes / Size.ChunkBytes));
  memory.store(HEADER, Header.LayoutVersion, LAYOUT_VERSION);
}

/** One thread's view of a formatted region. */
export class Region {
  readonly memory: Memory;
  readonly waiting: Waiting;
  readonly presence: Presence;
  readonly backing: Backing;
  readonly seed: number;
  readonly slotCount: number;
  readonly firstChunk: number;
  readonly usedBitmap: Ref;
  readonly backedBitmap: Ref;
  /** Recovers the participant in a slot if it is dead, and says whether it did. Set by recovery. */
  rescue: (slot: number) => boolean = () => false;

  constructor(memory: Memory, host: RegionHost) {
    const layout = memory.load(HEADER, Header.LayoutVersion);
    if (layout !== LAYOUT_VERSION) {
      throw new TandemError(
        'INCOMPATIBLE',
        `The store is in use with memory layout ${layout}, but this release has layout ${LAYOUT_VERSION}. ` +
          'Use one release of tandem-kv in all threads and processes.',
      );
    }
    this.memory = memory;
    this.waiting = host.waiting;
    this.presence = host.presence;
    this.backing = host.backing;
    this.seed = memory.get(HEADER, Header.Seed);
    this.slotCount = memory.get(HEADER, Header.SlotCount);
    this.firstChunk = memory.get(HEADER, Header.FirstChunk);
    this.usedBitmap = slotAt(this.slotCount);
    this.backedBitmap = this.usedBitmap + memory.get(HEADER, Header.BitmapWords) / 4;
  }

  /** The max commit version. Everything that it and earlier commits wrote is visible afterwards. */
  published(): number {
    const low = this.memory.load(HEADER, Header.Published);
    const latest = this.memory.getNumber(HEADER, Header.Latest);
    return latest - ((latest - low) | 0);
  }
}
