import { Ring } from '../log/ring';
import { SHORT_LATCHES, Slot } from '../region/layout';
import type { Participant } from '../region/participant';
import { KeyBlock } from '../table/keys';
import { Version } from '../table/versions';
import { LogBuffer } from './log-buffer';
import { CountChanges, publish, retireSuperseded, stampVersions, wakeCommitWatchers } from './publication';
import { fireChannels, ringBell } from './signals';

/**
 * Brings a slot to rest from wherever its engine code stopped: by a death, an error or a stack overflow.
 * Afterwards it has no step, commit or pending block under way, and holds no short latch. Open
 * transactions stay open. It never waits, needs no memory, and may itself be cut short and run again.
 */
export function repair(participant: Participant): void {
  participant.garbage.repair();
  participant.journal.repair();
  participant.chunks.repair();
  undoRemoval(participant);
  finishCommit(participant);
  participant.latches.releaseHeld(SHORT_LATCHES);
  participant.heap.freePending();
}

/** A key whose head was cleared, but which is still in the indexes, gets its tombstone back. */
function undoRemoval({ memory, slot }: Participant): void {
  const tombstone = memory.get(slot, Slot.Removing);
  if (tombstone === 0) return;
  memory.swap(memory.get(tombstone, Version.Descriptor), KeyBlock.Head, 0, tombstone);
  memory.set(slot, Slot.Removing, 0);
}

function finishCommit(participant: Participant): void {
  const { memory, region, slot } = participant;
  const committing = memory.get(slot, Slot.Committing);
  if (committing === 0) return;
  const log = new LogBuffer(participant, committing - 1);
  const version = memory.getNumber(slot, Slot.CommitVersion);
  if (region.published() < version) {
    const counts = new CountChanges();
    counts.measure(memory, log);
    stampVersions(memory, log, counts, version);
    publish(memory, new Ring(memory), version, memory.getNumber(slot, Slot.CommitRingEnd));
  }
  fireChannels(memory, log, version);
  ringBell(region);
  wakeCommitWatchers(region);
  retireSuperseded(participant, log);
}
