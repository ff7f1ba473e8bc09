import { Slot } from '../region/layout';
import { wordIndex } from '../region/memory';
import type { Participant } from '../region/participant';
import { KeyBlock } from '../table/keys';
import { stampOf, Version, writeTombstone } from '../table/versions';
import { Entry, type LogBuffer, TransactionField } from './log-buffer';

/** Takes back the entries from `length` on, newest first. It needs no latch and no memory. */
export function undoTo(participant: Participant, log: LogBuffer, length: number): void {
  const { memory, garbage, slot } = participant;
  while (log.length > length) {
    const entry = log.entry(log.length - 1);
    const descriptor = memory.get(entry, Entry.Descriptor);
    const version = memory.get(entry, Entry.Version);
    const older = memory.get(version, Version.Older);
    if (older !== 0) {
      // The swap fails if the claim was never made, or is already taken back.
      memory.swap(descriptor, KeyBlock.Head, version, older);
      // Nobody else reads its length, and the collector must not take it for a tombstone.
      if (memory.get(version, Version.Length) < 0) memory.set(version, Version.Length, 0);
    } else if (stampOf(memory, version) < 0) {
      // Removing the new key would take a latch, so it is left as a tombstone for the collector.
      writeTombstone(memory, version, descriptor, memory.get(entry, Entry.Table));
      memory.add(slot, Slot.Pinned, 0);
      memory.setNumber(version, Version.Stamp, 0);
    }
    garbage.retire(version);
    log.commitLength(log.length - 1);
  }
}

/** Tells waiters that the transaction has let go of keys. A missed wake-up costs one probe interval. */
export function announceRelease(participant: Participant, log: LogBuffer): void {
  const { memory, slot } = participant;
  const serial = log.field + TransactionField.Serial;
  memory.set(slot, serial, (memory.get(slot, serial) + 1) | 0);
  if (memory.get(slot, Slot.Waiters) === 0) return;
  memory.store(slot, Slot.Waiters, 0);
  participant.region.waiting.wake(wordIndex(slot, serial));
}
