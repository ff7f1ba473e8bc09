import { ByteBuffer } from '../codec/byte-buffer';
import { Kind } from '../region/blocks';
import { structureLatch } from '../region/layout';
import type { Memory, Ref } from '../region/memory';
import type { Participant } from '../region/participant';
import { addHashEntry, findDescriptor, removeHashEntry } from './hash-index';
import { HashResizer } from './hash-resizer';
import { allocateKey, hashKey, KeyBlock, loadKey } from './keys';
import { linkInLeaf, unlinkInLeaf } from './nodes';
import { Path } from './path';
import { SkipListResizer } from './skip-list-resizer';

/** Adds keys to tables and removes them. A key enters or leaves both indexes in one step. */
export class Indexes {
  readonly path: Path;
  private readonly participant: Participant;
  private readonly memory: Memory;
  private readonly hashes: HashResizer;
  private readonly skipList: SkipListResizer;
  private readonly removedKey = new ByteBuffer();

  constructor(participant: Participant) {
    this.participant = participant;
    this.memory = participant.memory;
    this.path = new Path(this.memory);
    this.hashes = new HashResizer(participant);
    this.skipList = new SkipListResizer(participant, this.path);
  }

  /**
   * Takes the structure latch and opens the step that adds a key with its first version. The caller adds
   * its log entry, commits the step and releases the latch. Returns the new descriptor; or 0, with no
   * latch and no step, if the key has appeared meanwhile.
   */
  beginInsert(table: Ref, key: ByteBuffer, hash: number, version: Ref): Ref {
    const { memory, path } = this;
    const { heap, journal, latches } = this.participant;
    const descriptor = allocateKey(memory, heap, Kind.Descriptor, key);
    memory.set(descriptor, KeyBlock.Head, version);
    // The search, with its cache misses, runs before the latch.
    path.descend(table, key, false);
    let rank = path.rank(key);
    path.prefetchForSplit();
    latches.acquire(structureLatch(table));
    if (findDescriptor(memory, table, key, hash) !== 0) {
      latches.release(structureLatch(table));
      return 0;
    }
    this.hashes.makeRoom(table, hash);
    for (let current = path.isCurrent(table); !current || !this.skipList.hasRoom(); current = true) {
      if (current) this.skipList.widen(table, rank);
      path.descend(table, key, false);
      rank = path.rank(key);
    }
    addHashEntry(memory, journal, table, hash, descriptor);
    linkInLeaf(memory, journal, path.leaf, path.placeBefore(rank), descriptor);
    return descriptor;
  }

  /** Under the structure latch: adds a key's removal to the open step. It needs no memory. */
  stageRemoval(table: Ref, descriptor: Ref): void {
    const { memory, path } = this;
    const { journal, garbage, region } = this.participant;
    const key = loadKey(memory, descriptor, this.removedKey);
    path.descend(table, key, false);
    unlinkInLeaf(memory, journal, path.leaf, path.placeBefore(path.rank(key)));
    removeHashEntry(memory, journal, table, hashKey(key, region.seed), descriptor);
    garbage.retire(descriptor);
  }

  /** Under the structure latch, after the step of `stageRemoval`: merges what has become sparse. */
  shrink(table: Ref): void {
    const key = this.removedKey;
    while (this.skipList.narrow(table)) this.path.descend(table, key, false);
    this.hashes.shrink(table, hashKey(key, this.participant.region.seed));
  }
}
