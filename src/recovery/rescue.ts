import { hasCode } from '../errors';
import { HEADER, Header, Latch, LONG_LATCHES, SHORT_LATCHES, Size, Slot, slotAt } from '../region/layout';
import { Participant } from '../region/participant';
import type { Region } from '../region/region';
import { Holder, holderOf, isDead, signAsRescuer } from '../region/slots';
import { TransactionField, transactionField } from '../transaction/log-buffer';
import { letGo, vacate } from './vacate';

/** What a participant was doing when it died. */
export type Phase =
  'idle' | 'reading' | 'writing' | 'allocating' | 'indexing' | 'committing' | 'committed' | 'logging';

/** A dead participant that was cleaned up after. */
export interface Recovery {
  participant: number;
  pid: number;
  threadId: number;
  /** After `'committed'` its commit was finished for it. Every other open transaction was rolled back. */
  phase: Phase;
  milliseconds: number;
}

/** Milliseconds to wait for the heap latch. By then nobody is held up, so the rest can be left for later. */
const PATIENCE = 50;

/**
 * Recovers the participant in a slot if it is dead. The rescuer becomes the slot's holder and acts in its
 * name, so if the rescuer dies too, the slot is just dead again.
 * @internal
 */
export function rescue(region: Region, index: number, report: (recovery: Recovery) => void): boolean {
  const holder = holderOf(region, index);
  if (!isDead(region, holder)) return false;
  const started = performance.now();
  const participant = new Participant(region, index);
  const { memory, slot } = participant;
  const { identity } = region.presence;
  participant.latches.timeout = PATIENCE;
  let recovery: Recovery;
  let wasInternal: boolean;
  try {
    if (!memory.swap(slot, Slot.Holder, holder, identity)) return false;
    recovery = {
      participant: index,
      pid: memory.get(slot, Slot.Process),
      threadId: memory.get(slot, Slot.Thread),
      phase: phaseOf(region, index),
      milliseconds: 0,
    };
    wasInternal = memory.get(slot, Slot.Internal) !== 0;
    signAsRescuer(region, index);
    participant.resume();
    letGo(participant);
    vacate(participant);
  } catch (error) {
    // No call may come first: the error may be a stack overflow.
    if (participant.holderCell[0] === identity) Atomics.store(participant.holderCell, 0, Holder.Abandoned);
    if (hasCode(error, 'TIMEOUT')) return true;
    throw error;
  }
  // A janitor dies with the thread that started it, and that death is the one that the application knows of.
  if (wasInternal) return true;
  memory.add(HEADER, Header.Recoveries, 1);
  recovery.milliseconds = performance.now() - started;
  report(recovery);
  return true;
}

function phaseOf({ memory }: Region, index: number): Phase {
  const slot = slotAt(index);
  const holds = (latch: Latch): boolean => memory.get(HEADER, latch) === index + 1;
  if (memory.get(slot, Slot.Committing) !== 0) return 'committed';
  if (holds(Latch.Commit)) return 'committing';
  if (holds(Latch.Heap) || holds(Latch.Growth)) return 'allocating';
  if (SHORT_LATCHES.some(holds)) return 'indexing';
  if (LONG_LATCHES.some((latch) => latch >= Latch.LogWriter && holds(latch))) return 'logging';
  if (memory.get(slot, Slot.Activity) & 1) return 'writing';
  for (let i = 0; i < Size.Transactions; i++) {
    if (memory.get(slot, transactionField(i) + TransactionField.Length) !== 0) return 'writing';
  }
  return memory.get(slot, Slot.Pinned) === 0 ? 'idle' : 'reading';
}
