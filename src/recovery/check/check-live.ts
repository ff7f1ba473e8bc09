// Checking a store that others are using. Every change to a shared structure moves its participant's
// `Activity` word, so what was read between two equal, even readings of those words is one state at rest.

import { hasBit } from '../../region/bitmap';
import { timeoutError } from '../../region/latches';
import { HEADER, Header, Latch, Size, Slot, slotAt } from '../../region/layout';
import { Memory, wordIndex } from '../../region/memory';
import type { Participant } from '../../region/participant';
import { oldestOpenView } from '../../region/pins';
import { Region } from '../../region/region';
import { Holder, holderOf } from '../../region/slots';
import type { Session } from '../session';
import { checkRegion } from './check-region';
import { checkDimensions } from './header';
import { chunkLimit } from './heap';
import { type CheckResult, Problems } from './problems';

interface Reading {
  published: number;
  slots: { holder: number; activity: number }[];
}

export function checkLive(session: Session, timeout: number): CheckResult {
  const { region } = session;
  const problems = new Problems();
  if (!checkDimensions(region, problems)) return problems.result();
  const { participant } = session.engine();
  session.recoverAll();
  const before = read(region);
  if (isAlone(participant, before) && busySlot(participant, before) < 0) {
    // No pause and no copy, unless somebody turns up meanwhile.
    const result = checkRegion(region);
    if (unchangedSince(region, before)) return result;
  }
  participant.latches.timeout = timeout;
  const pauser = participant.latches.holder(Latch.Pause);
  // A damaged latch would never be released. The check of the copy reports it.
  const canPause =
    pauser === -1 ||
    (before.slots[pauser]?.holder ?? Holder.Free) !== Holder.Free ||
    !unchangedSince(region, before);
  if (canPause) participant.latches.acquire(Latch.Pause);
  let snapshot: Snapshot;
  try {
    snapshot = takeSnapshot(session, participant, timeout);
  } finally {
    if (canPause) participant.latches.release(Latch.Pause);
  }
  return checkRegion(snapshot.region, snapshot.oldestView);
}

interface Snapshot {
  region: Region;
  oldestView: number;
}

function takeSnapshot(session: Session, participant: Participant, timeout: number): Snapshot {
  const { region } = session;
  const deadline = performance.now() + timeout;
  for (let attempts = 0; ; attempts++) {
    session.recoverAll();
    const before = read(region);
    let culprit = busySlot(participant, before);
    if (culprit < 0) {
      const snapshot = { oldestView: oldestOpenView(region), region: copyOf(region) };
      if (unchangedSince(region, before)) return snapshot;
      culprit = Math.max(0, movedSlot(before, read(region)));
    }
    if (attempts > 0 && performance.now() > deadline) {
      throw timeoutError(region, culprit, 'did not stand still for the check', timeout);
    }
    region.waiting.wait(wordIndex(HEADER, Latch.Pause), participant.index + 1, 1);
  }
}

function read(region: Region): Reading {
  const slots = Array.from({ length: region.slotCount }, (_, index) => ({
    holder: holderOf(region, index),
    activity: region.memory.load(slotAt(index), Slot.Activity),
  }));
  return { slots, published: region.memory.load(HEADER, Header.Published) };
}

function isAlone({ memory, index: own }: Participant, { slots }: Reading): boolean {
  return slots.every(
    ({ holder }, index) =>
      index === own || holder === Holder.Free || memory.get(slotAt(index), Slot.Internal) !== 0,
  );
}

/** Another slot that is being changed or awaits recovery, or -1. */
function busySlot({ index: own }: Participant, { slots }: Reading): number {
  return slots.findIndex(
    ({ holder, activity }, index) =>
      index !== own && holder !== Holder.Free && (holder === Holder.Abandoned || activity & 1),
  );
}

function movedSlot(before: Reading, after: Reading): number {
  return after.slots.findIndex(
    ({ holder, activity }, index) =>
      holder !== before.slots[index].holder || activity !== before.slots[index].activity,
  );
}

function unchangedSince(region: Region, before: Reading): boolean {
  const after = read(region);
  return movedSlot(before, after) < 0 && after.published === before.published;
}

/** Everything keeps its address. The ring and the free chunks are left out, and take no memory. */
function copyOf(region: Region): Region {
  const { memory, usedBitmap, backedBitmap } = region;
  const limit = chunkLimit(region);
  const copy = new Int32Array((limit * Size.ChunkBytes) / 4);
  const copyUnits = (start: number, end: number): void =>
    copy.set(memory.words.subarray(start * 4, end * 4), start * 4);
  copyUnits(0, memory.get(HEADER, Header.Ring));
  for (let index = region.firstChunk; index < limit; index++) {
    if (hasBit(memory, usedBitmap, index) && hasBit(memory, backedBitmap, index)) {
      copyUnits(index * Size.ChunkUnits, (index + 1) * Size.ChunkUnits);
    }
  }
  return new Region(new Memory(copy.buffer), {
    waiting: region.waiting,
    // Whoever has died since the last probe has left a state at rest, which is no damage.
    presence: { identity: region.presence.identity, isAlive: () => true },
    backing: { reserve: () => {}, release: () => {} },
  });
}
