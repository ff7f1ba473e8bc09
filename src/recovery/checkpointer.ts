// Checkpoints, one at a time under the checkpoint latch. A death leaves a draft, which the next one removes.

import { CheckpointWriter } from '../log/checkpoint-file';
import { isSpillName } from '../log/file-names';
import type { GroupSync } from '../log/group-sync';
import type { LogState } from '../log/log-state';
import { assertAttached, tryTake } from '../log/long-latch';
import { removeObsolete } from '../log/retention';
import type { LogHost, RingDrain } from '../log/ring-drain';
import type { Pause, Steps } from '../log/steps';
import { sleep } from '../os/machine';
import { timeoutError } from '../region/latches';
import { Latch } from '../region/layout';
import type { Engine } from '../transaction/engine';
import { writeSnapshot } from './snapshot';
import { TableWriter } from './table-writer';

const MIN_LOG_BYTES = 64 << 20;
const LOG_PER_CHECKPOINT = 3;
const A_MOMENT: Pause = {
  sync: () => sleep(5),
  syncAsync: () => new Promise((resolve) => setTimeout(resolve, 5)),
};

export class Checkpointer {
  constructor(
    private readonly host: LogHost,
    private readonly state: LogState,
    private readonly ring: RingDrain,
    private readonly syncs: GroupSync,
  ) {}

  /** From 1 on, a checkpoint is due. */
  get urgency(): number {
    const { state } = this;
    return state.bytesSinceCheckpoint / Math.max(MIN_LOG_BYTES, LOG_PER_CHECKPOINT * state.checkpointBytes);
  }

  /** Waits its turn, for as long as the checkpoint before it makes progress. */
  *forced(engine: Engine, timeout: number): Steps<void> {
    const { participant } = engine;
    let steps = this.state.checkpointSteps;
    let since = performance.now();
    for (assertAttached(participant); !tryTake(participant, Latch.Checkpoint); assertAttached(participant)) {
      const holder = participant.latches.holder(Latch.Checkpoint);
      if (steps !== this.state.checkpointSteps || holder === participant.index || holder < 0) {
        steps = this.state.checkpointSteps;
        since = performance.now();
      } else if (performance.now() - since > timeout) {
        throw timeoutError(participant.region, holder, 'is writing a checkpoint', timeout);
      }
      yield A_MOMENT;
    }
    yield* this.holdingLatch(engine, timeout);
  }

  /** Does nothing if another is at it. */
  *unlessBusy(engine: Engine, timeout: number): Steps<void> {
    if (tryTake(engine.participant, Latch.Checkpoint)) yield* this.holdingLatch(engine, timeout);
  }

  private *holdingLatch(engine: Engine, timeout: number): Steps<void> {
    const { participant } = engine;
    const { state, host } = this;
    try {
      if (host.store.manifest.logged) yield* this.writeFuzzy(engine, timeout);
      else {
        const checkpoint = yield* writeSnapshot(engine, host.store, () => state.countCheckpointStep());
        state.synced = checkpoint?.end ?? 0;
        state.noteCheckpoint(0, checkpoint?.bytes ?? 0);
      }
      assertAttached(participant);
      removeObsolete(host.store, {
        now: Date.now(),
        keepFor: state.keepFor,
        activeSegment: state.end.segment,
      });
      this.syncs.rest();
    } finally {
      if (!participant.detached) participant.latches.release(Latch.Checkpoint);
    }
  }

  private *writeFuzzy(engine: Engine, timeout: number): Steps<void> {
    const { state, host, syncs } = this;
    this.drainAndRemoveOrphans(engine, timeout);
    const start = this.ring.rotate(timeout);
    const file = new CheckpointWriter(host.store, start.version);
    try {
      const tables = new TableWriter(engine, file);
      yield* tables.write(() => state.countCheckpointStep());
      const end = host.region.published();
      const { time } = tables;
      yield { sync: () => syncs.sync(end, timeout), syncAsync: () => syncs.flush(end, timeout) };
      const checkpoint = yield* file.finishing(end, time, () => assertAttached(engine.participant));
      state.noteCheckpoint(start.bytes, checkpoint?.bytes ?? 0);
    } finally {
      if (engine.participant.detached) file.abandon();
      else file.discard();
    }
  }

  /** A dead committer's spill is an orphan if it is still there once its last commit has been written. */
  private drainAndRemoveOrphans({ participant }: Engine, timeout: number): void {
    const { spillFiles, region } = this.host;
    const orphans = spillFiles.list().filter((name) => {
      const owner = isSpillName(name) ? Number(/^spill-(\d{1,10})-/.exec(name)?.[1]) : 0;
      return owner > 0 && owner !== region.presence.identity && !region.presence.isAlive(owner);
    });
    participant.latches.timeout = timeout;
    if (orphans.length > 0) participant.latches.awaitRelease(Latch.Commit);
    this.ring.drain(timeout);
    for (const name of orphans) spillFiles.remove(name);
  }
}
