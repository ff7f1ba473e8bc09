import { ChunkUnits, CLASS_UNITS, chunkOf, Kind, kindOf, SizeClass } from '../../region/blocks';
import { Size } from '../../region/layout';
import type { Memory, Ref } from '../../region/memory';
import type { Problems } from './problems';

/** Where a block was found. Every block is in exactly one of these. */
export enum Found {
  Nowhere = 0,
  FreeList = 1,
  Pending = 2,
  Garbage = 3,
  LogBuffer = 4,
  Table = 5,
}

const PLACES = ['nowhere', 'a free list', 'a pending list', 'a garbage list', 'a log buffer', 'a table'];
const KINDS =
  'free block,version,table root,descriptor,separator,leaf,tower,hash directory,hash segment,log page';
const ON_CHAIN = 8;

export function kindName(kind: number): string {
  return KINDS.split(',')[kind] ?? `block of unknown kind ${kind}`;
}

/**
 * What a check has learnt of the blocks. No part of the checker reads through a reference before `isBlock`
 * or `take` has accepted it, and `take` accepts a block once, which ends every walk over damaged links.
 */
export class Survey {
  readonly memory: Memory;
  readonly problems: Problems;
  /** By chunk: its size class, or -1 unless it starts blocks and its header is sound. */
  readonly classes: Int8Array;
  /** By chunk: the units in each of its blocks. */
  readonly blockUnits: Int32Array;
  /** Table roots whose indexes are yet to be walked. */
  readonly roots: Ref[] = [];
  private readonly marks: Uint8Array;

  constructor(memory: Memory, problems: Problems, chunks: number) {
    this.memory = memory;
    this.problems = problems;
    this.classes = new Int8Array(chunks).fill(-1);
    this.blockUnits = new Int32Array(chunks);
    this.marks = new Uint8Array(chunks * Size.ChunkUnits);
  }

  /** The size class of the chunk that `ref` lies in, or -1. */
  classAt(ref: Ref): number {
    return this.classes[ref >> 10] ?? -1;
  }

  isBlock(ref: Ref): boolean {
    const sizeClass = this.classAt(ref);
    const offset = ref - chunkOf(ref) - ChunkUnits.Header;
    if (sizeClass < 0 || offset < 0) return false;
    if (sizeClass === SizeClass.Run) return offset === 0;
    return offset % CLASS_UNITS[sizeClass] === 0 && offset + CLASS_UNITS[sizeClass] <= ChunkUnits.Body;
  }

  wordsOf(block: Ref): number {
    return this.blockUnits[block >> 10] * 4;
  }

  placeOf(block: Ref): Found {
    return this.marks[block] & ~ON_CHAIN;
  }

  isOnChain(block: Ref): boolean {
    return (this.marks[block] & ON_CHAIN) !== 0;
  }

  markOnChain(block: Ref): void {
    this.marks[block] |= ON_CHAIN;
  }

  /** Whether `ref` is a block of that kind (any, if undefined) and size. If not, it is reported. */
  expect(ref: Ref, kind: Kind | undefined, words: number, holder: string): boolean {
    const { problems } = this;
    if (!this.isBlock(ref))
      return problems.add('reference', `${holder} points at ${ref}, where no block starts.`);
    const actual = kindOf(this.memory, ref);
    if (kind !== undefined && actual !== kind) {
      return problems.add(
        'reference',
        `${holder} takes block ${ref} for a ${kindName(kind)}, but it is a ${kindName(actual)}.`,
      );
    }
    return (
      words <= this.wordsOf(ref) ||
      problems.add('block', `${holder} has block ${ref}, which is too small for its content.`)
    );
  }

  /** As `expect`, and records the block's one place. Returns whether the walk may go into it. */
  take(ref: Ref, place: Found, kind: Kind | undefined, words: number, holder: string): boolean {
    if (!this.expect(ref, kind, words, holder)) return false;
    const earlier = this.placeOf(ref);
    if (earlier !== Found.Nowhere) {
      return this.problems.add(
        'duplicate',
        `${holder} has block ${ref}, which is also in ${PLACES[earlier]}.`,
      );
    }
    this.marks[ref] |= place;
    if (place !== Found.Pending && kindOf(this.memory, ref) === Kind.Table) this.roots.push(ref);
    return true;
  }
}
