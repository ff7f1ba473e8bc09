import type { Memory, Ref } from '../region/memory';
import { Directory, Segment } from './hash-index';
import { Table } from './versions';

/**
 * Goes round and round a table's hash index, which meets the keys evenly and in an order unrelated to their
 * use. It keeps only numbers between rounds, so the index may change shape meanwhile.
 */
export class HashSampler {
  private directory: Ref = 0;
  private index: number;
  private place: number;
  private placesLeft = 0;

  /** Samplers with different seeds start at different places. */
  constructor(
    private readonly memory: Memory,
    seed: number,
  ) {
    this.index = Math.imul(seed, 0x9e3779b1) >>> 1;
    this.place = this.index >>> 8;
  }

  /** Starts one round, from where the last one stopped. The caller holds a view throughout. */
  begin(table: Ref): void {
    const { memory } = this;
    this.directory = memory.load(table, Table.Directory);
    this.placesLeft = 0;
    if (this.directory === 0) return;
    const capacity = memory.get(this.directory, Directory.Capacity);
    const size = 1 << memory.get(this.directory, Directory.Depth);
    this.index %= size;
    this.place %= capacity;
    this.placesLeft = size * capacity;
  }

  /** The next descriptor, whatever its versions, or 0 at the end of the round. */
  next(): Ref {
    const { memory, directory } = this;
    while (this.placesLeft > 0) {
      const segment = memory.load(directory, Directory.Segments + this.index);
      const descriptor = memory.load(segment, Segment.Entries + this.place * 2 + 1);
      this.placesLeft--;
      if (++this.place === memory.get(directory, Directory.Capacity)) this.leave(segment);
      if (descriptor !== 0) return descriptor;
    }
    return 0;
  }

  /** A shallow segment fills several entries of the directory. */
  private leave(segment: Ref): void {
    const depth = this.memory.get(this.directory, Directory.Depth);
    const span = 1 << Math.max(0, depth - this.memory.get(segment, Segment.Depth));
    this.index = ((this.index | (span - 1)) + 1) % (1 << depth);
    this.place = 0;
  }
}
