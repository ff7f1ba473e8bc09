import { PROBE_INTERVAL, SPINS, timeoutError } from '../region/latches';
import { HEADER, Header, Latch, Slot } from '../region/layout';
import { type Ref, wordIndex } from '../region/memory';
import type { Participant } from '../region/participant';
import { KeyBlock } from '../table/keys';
import { ownerOf, stampOf } from '../table/versions';
import { serialOf, slotIndexOf, TransactionField } from './log-buffer';

/** What a transaction ran into: a word of shared memory that will change when it is worth running again. */
export class Obstacle {
  /** The slot of the participant in the way. */
  readonly slotIndex: number;
  private readonly ref: Ref;
  private readonly field: number;
  private readonly value: number;
  private readonly what: string;

  constructor(slotIndex: number, ref: Ref, field: number, value: number, what: string) {
    this.slotIndex = slotIndex;
    this.ref = ref;
    this.field = field;
    this.value = value;
    this.what = what;
  }

  /** For a version that stood in the way of a claim; nothing if the way is free again. Needs a pin. */
  static ofVersion(participant: Participant, descriptor: Ref, version: Ref): Obstacle | undefined {
    const { memory, region, latches } = participant;
    const stamp = stampOf(memory, version);
    if (stamp >= 0) {
      const committer = latches.holder(Latch.Commit);
      if (committer < 0 || region.published() >= stamp) return undefined;
      return new Obstacle(committer, HEADER, Header.Published, (stamp - 1) | 0, 'is committing');
    }
    const { slot, field } = serialOf(ownerOf(stamp));
    const serial = memory.load(slot, field);
    // The serial counts only if it was read while the claim still stood.
    if (memory.load(descriptor, KeyBlock.Head) !== version || stampOf(memory, version) !== stamp)
      return undefined;
    return new Obstacle(
      slotIndexOf(ownerOf(stamp)),
      slot,
      field,
      serial,
      'holds a key in an open transaction',
    );
  }

  static ofExclusiveSection({ latches, index }: Participant): Obstacle | undefined {
    const holder = latches.holder(Latch.Exclusive);
    if (holder < 0 || holder === index) return undefined;
    return new Obstacle(holder, HEADER, Latch.Exclusive, holder + 1, 'is in an exclusive section');
  }

  isGone({ memory }: Participant): boolean {
    const { ref, field } = this;
    if (memory.load(ref, field) !== this.value) return true;
    // A serial is a plain write, so on ARM64 the last one can show while its claims still seem to stand.
    return (
      ref !== HEADER && memory.load(ref, field - TransactionField.Serial + TransactionField.Started) === 0
    );
  }

  /** Recovers the other participant if it is dead, and throws `TIMEOUT` once the deadline has passed. */
  probe(participant: Participant, deadline: number, timeout: number): void {
    if (participant.region.rescue(this.slotIndex) || performance.now() < deadline) return;
    if (!this.isGone(participant)) throw timeoutError(participant.region, this.slotIndex, this.what, timeout);
  }

  wait(participant: Participant, timeout: number): void {
    for (let round = 0; round < SPINS; round++) if (this.isGone(participant)) return;
    const { memory, region } = participant;
    const deadline = performance.now() + timeout;
    for (this.probe(participant, deadline, timeout); !this.isGone(participant); ) {
      if (this.ref !== HEADER) memory.store(this.ref, Slot.Waiters, 1);
      else memory.store(HEADER, this.field === Header.Published ? Header.CommitWatchers : this.field + 1, 1);
      region.waiting.wait(wordIndex(this.ref, this.field), this.value, PROBE_INTERVAL);
      this.probe(participant, deadline, timeout);
    }
  }
}
