import {
  Block,
  Chunk,
  ChunkUnits,
  CLASS_UNITS,
  chunkOf,
  Kind,
  kindOf,
  SizeClass,
  unitsOf,
} from '../../../src/region/blocks';
import { HEADER, Header, Size } from '../../../src/region/layout';
import { Memory, type Ref } from '../../../src/region/memory';
import { Violation } from '../harness/audit';

/** As a ref it is far outside the region, and as text it is nothing that a player writes. */
const POISON = 0x7e7e7e7e;
/** A block's link and tag stay in use while it is free. */
const HEADER_WORDS = 2;

/** Overwrites each block as it is freed, and notices any access to it until it is allocated again. */
export class Poison {
  private readonly memory: Memory;
  private readonly freed: Uint8Array;

  constructor(region: SharedArrayBuffer, freed: SharedArrayBuffer) {
    this.memory = new Memory(region);
    this.freed = new Uint8Array(freed);
  }

  assertUsable(ref: Ref, field: number): void {
    const unit = ref + (field >> 2);
    if (this.freed[unit] === 0 || (this.freed[unit] === 1 && field < HEADER_WORDS && this.isBlock(ref)))
      return;
    const what = this.freed[unit] === 1 ? 'is in a freed block' : 'is outside the region';
    const { stack } = new Error();
    throw new Violation('freed memory', `Field ${field} of ${ref} ${what}.\n${stack}`);
  }

  /** After a plain write, which may have been to a block's tag or a chunk's header. */
  noteWrite(ref: Ref, field: number): void {
    const { memory, freed } = this;
    if (field !== Block.Tag || ref < memory.get(HEADER, Header.FirstChunk) * Size.ChunkUnits) return;
    if (ref === chunkOf(ref)) freed.fill(0, ref, ref + memory.get(ref, Chunk.Length) * Size.ChunkUnits);
    if (!this.isBlock(ref)) return;
    const units = unitsOf(memory, ref);
    const isFree = kindOf(memory, ref) === Kind.Free;
    freed.fill(isFree ? 1 : 0, ref, ref + units);
    if (isFree) memory.fill(ref, HEADER_WORDS, units * 4 - HEADER_WORDS, POISON);
  }

  /** A chunk is about to get a header, though it may lie within a run that was freed. */
  noteFill(ref: Ref): void {
    if (ref === chunkOf(ref)) this.freed.fill(0, ref, ref + ChunkUnits.Header);
  }

  private isBlock(ref: Ref): boolean {
    const offset = ref - chunkOf(ref) - ChunkUnits.Header;
    const sizeClass = this.memory.get(chunkOf(ref), Chunk.SizeClass);
    return (
      offset === 0 || (offset > 0 && sizeClass !== SizeClass.Run && offset % CLASS_UNITS[sizeClass] === 0)
    );
  }
}
