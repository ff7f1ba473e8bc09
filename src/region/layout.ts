// The fixed part of the region: header, participant slots, two chunk bitmaps, channels, ring. Chunks follow.
// Every changing field is valid at zero, so formatting writes constants only and may run twice.

import type { Ref } from './memory';

export const MAGIC = 0x6d646e54;
/** Changes with any layout but that of the header's first 64 words and the ring, which are stored formats. */
export const LAYOUT_VERSION = 1;

export enum Size {
  ChunkBytes = 16384,
  ChunkUnits = 1024,
  HugePageChunks = 128,
  /** The header is as large as a slot. */
  SlotUnits = 256,
  Transactions = 192,
  GarbageBatches = 16,
  StructureLatches = 32,
  OriginWords = 40,
  /** One unit each. */
  Channels = 512,
  RingMarks = 8,
}

export const MIN_REGION_BYTES = 2 ** 20;
export const MAX_REGION_BYTES = 2 ** 35;
export const MAX_PARTICIPANTS = 320;
const MAX_RING_BYTES = 4 << 20;

export const HEADER: Ref = 0;

/** Fields of the header. Each group has cache lines of its own. */
export enum Header {
  Magic = 0,
  LayoutVersion = 1,
  Ring = 2,
  RingBytes = 3,
  /** 1 while the file on disk is complete and nobody has it open. */
  Clean = 4,
  Seed = 5,
  SlotCount = 6,
  BitmapWords = 7,
  FirstChunk = 8,
  /** The smallest mapping among the participants, in chunks. */
  MappedChunks = 9,
  /** 1 once the file is cached in small pages alone, so that any single chunk may be released. */
  SmallPagesOnly = 10,
  /** Four words. */
  StoreId = 12,
  /** Text that names the boot and the file that this memory belongs to. */
  Origin = 24,

  /** The version of the last commit that changed the catalogue. */
  CatalogStamp = 64,
  SlotsInUse = 66,
  Priority = 67,
  PrioritySince = 68,
  PriorityUntil = 70,
  /** Counts the views that were taken over from another participant. */
  Adoptions = 76,

  /** Hints of replication: the last version seen in the stream, and when NATS last answered. */
  StreamVersion = 88,
  StreamContact = 90,

  /** The low 32 bits of the max commit version. Writing it publishes a commit. */
  Published = 98,
  CommitWatchers = 99,
  /** The whole version of the commit that is published or about to be. */
  Latest = 100,
  LatestTime = 102,
  RingHead = 104,
  /** Not zero once anyone has waited for a commit. Set under the commit latch. */
  Signalling = 106,
  Bell = 107,
  /** For each eighth of the ring, the position of the first record that starts in it. */
  RingMarks = 112,

  MaxChunks = 130,
  UsedChunks = 131,
  BackedChunks = 132,
  /** No bitmap word before this one has a free chunk. */
  SearchFrom = 133,
  /** No bitmap word from this one on has a backed chunk. */
  SearchTo = 134,
  LastIdentity = 135,
  Recoveries = 136,
  PartialChunks = 144,

  GarbageBatches = 208,
  CatalogRoot = 288,

  RingTail = 384,
  /** The words from here to 511 belong to the log. */
  Log = 386,
}

/** A latch is two header words: its holder's slot plus one, and a flag that someone sleeps on it. */
export enum Latch {
  /** Held while the checker needs writers to stand still. */
  Pause = 72,
  Exclusive = 74,
  Commit = 96,
  Heap = 128,
  Growth = 320,
  LogWriter = 336,
  LogSync = 352,
  Checkpoint = 368,
  /** The first of the latches that tables share for changes to their indexes. */
  Structure = 512,
}

/** Fields of a participant's slot. Only its holder writes them, but for `Holder` and `Waiters`. */
export enum Slot {
  Holder = 0,
  Process = 1,
  Thread = 2,
  Pinned = 3,
  PinnedVersion = 4,
  Waiters = 6,
  /** Not zero for a participant that the store runs for itself. */
  Internal = 7,
  Conflicts = 8,
  /** Counts the participants that have taken the slot. */
  Tenants = 10,
  /** Who is recovering the slot; 0 while its own participant holds it. */
  RescuerProcess = 14,
  RescuerThread = 15,

  /** Odd while the holder changes shared structures. */
  Activity = 16,
  Pending = 17,
  Retired = 18,
  RetiredLast = 19,
  Sealed = 20,
  SealedLast = 21,
  SealedAt = 22,
  /** The commit point: the index of the committing transaction, plus one. */
  Committing = 24,
  Removing = 25,
  CommitVersion = 26,
  CommitRingEnd = 28,
  RunStart = 30,
  RunLength = 31,

  UnitsByKind = 32,
  /** The block of a move between two of the slot's lists, and the rest of that step. */
  Moving = 42,
  MoveFields = 43,
  MoveTag = 44,
  MoveCount = 45,
  JournalLength = 47,
  /** Room for 48 writes. The largest step, which rewrites part of a hash directory, has 18. */
  Journal = 48,
  FreeLists = 192,
  Transactions = 256,
}

export interface Dimensions {
  slotCount: number;
  bitmapWords: number;
  ring: Ref;
  ringBytes: number;
  firstChunk: number;
}

function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value));
}

/** Small regions get fewer slots and a smaller ring. `reach` is the size that the region may ever get. */
export function dimensionsFor(bytes: number, reach: number): Dimensions {
  const slotCount = clamp(Math.floor(bytes / 65536), 16, MAX_PARTICIPANTS);
  const bitmapWords = Math.ceil(reach / Size.ChunkBytes / 512) * 16;
  const ringBytes = clamp(2 ** Math.floor(Math.log2(bytes / 16)), 65536, MAX_RING_BYTES);
  const ring = slotAt(slotCount) + bitmapWords / 2 + Size.Channels;
  const firstChunk = Math.ceil((ring + ringBytes / 16) / Size.ChunkUnits);
  return { slotCount, bitmapWords, ring, ringBytes, firstChunk };
}

export function slotAt(index: number): Ref {
  return (index + 1) * Size.SlotUnits;
}

export function structureLatch(table: Ref): Latch {
  return Latch.Structure + (Math.imul(table, 0x9e3779b1) >>> 27) * 16;
}

/** The latches that guard journalled steps. No user code runs under them. */
export const SHORT_LATCHES: readonly Latch[] = [
  Latch.Heap,
  Latch.Commit,
  Latch.Growth,
  ...Array.from({ length: Size.StructureLatches }, (_, i) => Latch.Structure + i * 16),
];

/** The latches that are held across other engine calls, and released by whoever took them. */
export const LONG_LATCHES: readonly Latch[] = [
  Latch.Pause,
  Latch.Exclusive,
  Latch.LogWriter,
  Latch.LogSync,
  Latch.Checkpoint,
];
