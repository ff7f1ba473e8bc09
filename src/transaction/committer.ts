import type { CommitLog } from '../log/commit-log';
import { Ring } from '../log/ring';
import { HEADER, Header, Latch, Slot } from '../region/layout';
import type { Memory } from '../region/memory';
import type { Participant } from '../region/participant';
import { Table } from '../table/versions';
import type { LogBuffer } from './log-buffer';
import { CountChanges, publish, retireSuperseded, stampVersions, wakeCommitWatchers } from './publication';
import { RedoBuilder } from './redo-builder';
import { followerError } from './role';
import { fireChannels, ringBell } from './signals';
import type { Transaction } from './transaction';

/** The commit path. docs/design.md says what a death after each step leaves, and who repairs it. */
export class Committer {
  private readonly participant: Participant;
  private readonly memory: Memory;
  private readonly log: CommitLog;
  private readonly ring: Ring;
  private readonly redo: RedoBuilder;
  private readonly counts = new CountChanges();

  constructor(participant: Participant, log: CommitLog) {
    this.participant = participant;
    this.memory = participant.memory;
    this.log = log;
    this.ring = new Ring(this.memory);
    this.redo = new RedoBuilder(this.memory, log, this.ring.recordLimit);
  }

  /** Returns the commit version, or 0 if the transaction must be rolled back and run again. */
  commit(transaction: Transaction, now: number): number {
    const { log: entries, reads, view } = transaction;
    const { participant, memory, ring, redo, counts } = this;
    const { latches, slot } = participant;

    // 1. All that can be done in parallel.
    this.log.admit(now, entries);
    if (transaction.changesNothing) redo.buildEmpty();
    else redo.build(entries, transaction.catalogOwner);
    counts.measure(memory, entries);

    // 2. Take the latch, and validate.
    this.acquireWithRoom(redo.record.size * 4);
    const latest = memory.getNumber(HEADER, Header.Latest);
    // The writes found the store writable, so only a commit since the view can have changed that.
    if (latest !== view && !transaction.replays && transaction.engine.role.isFollower()) {
      latches.release(Latch.Commit);
      redo.discard();
      throw followerError();
    }
    if (latches.seemsHeldByOther(Latch.Exclusive) || (latest !== view && !reads.isUnchanged(view))) {
      latches.release(Latch.Commit);
      redo.discard();
      return 0;
    }

    // 3. Copy the redo record to the ring.
    const version = latest + 1;
    const time = Math.max(now, memory.getNumber(HEADER, Header.LatestTime));
    memory.setNumber(HEADER, Header.LatestTime, time);
    redo.record.seal(version, time, ring.salt);
    const ringEnd = ring.stage(redo.record);

    // 4. The commit point.
    memory.setNumber(slot, Slot.CommitVersion, version);
    memory.setNumber(slot, Slot.CommitRingEnd, ringEnd);
    redo.handOver();
    memory.set(slot, Slot.Committing, entries.index + 1);

    // 5. Stamp and publish.
    stampVersions(memory, entries, counts, version);
    publish(memory, ring, version, ringEnd);
    const watched = memory.get(HEADER, Header.CommitWatchers) !== 0;
    const fired = memory.get(HEADER, Header.Signalling) !== 0 && fireChannels(memory, entries, version);
    latches.release(Latch.Commit);

    // 6. Tidy up.
    if (fired) ringBell(participant.region);
    if (watched) wakeCommitWatchers(participant.region);
    retireSuperseded(participant, entries);
    return version;
  }

  /** Commits at the version that is published already, with no redo record: for filling a private region. */
  commitUnlogged(entries: LogBuffer, view: number): void {
    const { memory, counts } = this;
    counts.measure(memory, entries);
    for (let place = 0; place < counts.size; place++)
      memory.setNumber(counts.tables[place], Table.CountStamp, 0);
    stampVersions(memory, entries, counts, view);
    retireSuperseded(this.participant, entries);
  }

  /** After an error before the commit point. */
  discard(): void {
    this.redo.discard();
  }

  private acquireWithRoom(length: number): void {
    const { latches } = this.participant;
    latches.acquire(Latch.Commit);
    while (this.log.drainsRing && !this.ring.hasRoom(length)) {
      latches.release(Latch.Commit);
      this.log.makeRoom(latches.timeout);
      latches.acquire(Latch.Commit);
    }
  }
}
