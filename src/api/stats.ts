import type { LogStats } from '../log/commit-log';
import { Kind } from '../region/blocks';
import { HEADER, Header, Size, Slot, slotAt } from '../region/layout';
import { UNIT_BYTES } from '../region/memory';
import type { Region } from '../region/region';
import { Holder, holderOf, slotsInUse } from '../region/slots';
import { TransactionField, transactionField } from '../transaction/log-buffer';
import type { ReplicationStats } from './replica/state';

export interface ParticipantInfo {
  participant: number;
  pid: number;
  threadId: number;
}

export interface TransactionInfo extends ParticipantInfo {
  /** Milliseconds since it began. */
  age: number;
  writes: number;
}

export interface ReaderInfo extends ParticipantInfo {
  /** Commits since its view was taken. What those replaced stays in memory until the view ends. */
  commitsBehind: number;
}

/** Bytes by what they hold. Each includes the garbage of its kind that is not yet collected. */
export interface MemoryUse {
  /** The header, the participants' slots and the ring. */
  fixed: number;
  keys: number;
  values: number;
  skipLists: number;
  hashIndexes: number;
  logBuffers: number;
  /** Ready for reuse. */
  free: number;
}

/** Figures of the whole store. They are read while others run, so they may be of slightly different moments. */
export interface Stats {
  usedBytes: number;
  /** What the region takes of the disk or of its buffer. */
  regionBytes: number;
  maxBytes: number;
  memory: MemoryUse;
  /** The max commit version: how many commits the store has had. */
  commits: number;
  /** Since the region was made, as is `recoveries`. */
  conflicts: number;
  recoveries: number;
  /** Threads that have the store open. */
  participants: number;
  attached: ParticipantInfo[];
  /** Oldest first. */
  transactions: TransactionInfo[];
  oldestReader: ReaderInfo | undefined;
  /** Absent for a store in a buffer. */
  log?: LogStats;
  /** Absent for a store that has never published or followed. */
  replication?: ReplicationStats;
}

function describe({ memory }: Region, participant: number): ParticipantInfo {
  const slot = slotAt(participant);
  return { participant, pid: memory.get(slot, Slot.Process), threadId: memory.get(slot, Slot.Thread) };
}

function transactionsOf(region: Region, participant: number, now: number): TransactionInfo[] {
  const transactions: TransactionInfo[] = [];
  for (let index = 0; index < Size.Transactions; index++) {
    const started = region.memory.get(
      slotAt(participant),
      transactionField(index) + TransactionField.Started,
    );
    if (started === 0) continue;
    const writes = region.memory.get(slotAt(participant), transactionField(index) + TransactionField.Length);
    transactions.push({ ...describe(region, participant), age: Math.max(0, (now - started) | 0), writes });
  }
  return transactions;
}

function oldestReaderAmong(region: Region, participants: number[]): ReaderInfo | undefined {
  const { memory } = region;
  const readers = participants
    .filter((index) => memory.load(slotAt(index), Slot.Pinned) !== 0)
    .map((index) => ({ index, version: memory.getNumber(slotAt(index), Slot.PinnedVersion) }))
    .sort((a, b) => a.version - b.version);
  if (readers.length === 0) return undefined;
  return { ...describe(region, readers[0].index), commitsBehind: region.published() - readers[0].version };
}

/** @internal */
export function statsOf(region: Region): Stats {
  const { memory } = region;
  const slots = Array.from({ length: slotsInUse(region) }, (_, index) => index);
  const held = slots.filter((index) => holderOf(region, index) !== Holder.Free);
  const attached = held.filter((index) => memory.get(slotAt(index), Slot.Internal) === 0);
  // One slot counts a block in and another may count it out, so only the sum means anything.
  const bytesOf = (...kinds: Kind[]): number => {
    let units = 0;
    for (const kind of kinds) {
      for (const index of slots) units = (units + memory.get(slotAt(index), Slot.UnitsByKind + kind)) | 0;
    }
    return Math.max(0, units) * UNIT_BYTES;
  };
  const used = {
    fixed: region.firstChunk * Size.ChunkBytes,
    keys: bytesOf(Kind.Descriptor),
    values: bytesOf(Kind.Version, Kind.Table),
    skipLists: bytesOf(Kind.Leaf, Kind.Tower, Kind.Separator),
    hashIndexes: bytesOf(Kind.Directory, Kind.Segment),
    logBuffers: bytesOf(Kind.LogPage),
  };
  const usedBytes = Object.values(used).reduce((sum, bytes) => sum + bytes);
  const regionBytes = used.fixed + memory.load(HEADER, Header.BackedChunks) * Size.ChunkBytes;
  const now = Date.now();
  return {
    usedBytes,
    regionBytes,
    maxBytes: memory.load(HEADER, Header.MaxChunks) * Size.ChunkBytes,
    memory: { ...used, free: Math.max(0, regionBytes - usedBytes) },
    commits: region.published(),
    conflicts: slots.reduce((sum, index) => sum + memory.getNumber(slotAt(index), Slot.Conflicts), 0),
    recoveries: memory.load(HEADER, Header.Recoveries) >>> 0,
    participants: attached.length,
    attached: attached.map((index) => describe(region, index)),
    transactions: held.flatMap((index) => transactionsOf(region, index, now)).sort((a, b) => b.age - a.age),
    oldestReader: oldestReaderAmong(region, held),
  };
}
