import { LONG_LATCHES, Size } from '../region/layout';
import type { Participant } from '../region/participant';
import { freeSlot } from '../region/slots';
import { LogBuffer, TransactionField, transactionField } from '../transaction/log-buffer';
import { Priority } from '../transaction/priority';
import { repair } from '../transaction/repair';
import { announceRelease, undoTo } from '../transaction/rollback';

// Closing and recovering are the same two steps. Either may be cut short at any point and run again.

/** Ends all that a slot holds against others: its commit, latches, claims and pin. It never waits. */
export function letGo(participant: Participant): void {
  const { memory, slot } = participant;
  participant.enter();
  repair(participant);
  for (let index = 0; index < Size.Transactions; index++) {
    const field = transactionField(index);
    const started = field + TransactionField.Started;
    if (memory.get(slot, started) === 0 && memory.get(slot, field + TransactionField.LastPage) === 0)
      continue;
    const log = new LogBuffer(participant, index);
    undoTo(participant, log, 0);
    announceRelease(participant, log);
    log.shrinkTo(0);
    memory.set(slot, started, 0);
  }
  participant.latches.releaseHeld(LONG_LATCHES);
  new Priority(participant).giveUpAll();
  // Last, because the rollback reads blocks that only this pin keeps.
  participant.pins.clear();
}

/** Hands the slot's garbage and free blocks to all, and frees the slot. It may wait for the heap latch. */
export function vacate(participant: Participant): void {
  const { garbage, heap, region } = participant;
  garbage.share();
  if (garbage.hasRetired) {
    garbage.seal(region.published());
    garbage.share();
  }
  heap.trim(true);
  participant.leave();
  freeSlot(region, participant.index);
}
