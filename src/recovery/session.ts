import { hasCode, TandemError } from '../errors';
import { type CommitLog, NoLog } from '../log/commit-log';
import type { Steps } from '../log/steps';
import { Size, Slot } from '../region/layout';
import { Participant } from '../region/participant';
import type { Region } from '../region/region';
import { Holder, slotsInUse, takeFreeSlot } from '../region/slots';
import type { AsyncRunner } from '../transaction/async-runner';
import { Engine } from '../transaction/engine';
import { requireHeadroom } from '../transaction/headroom';
import type { Transaction } from '../transaction/transaction';
import { type Recovery, rescue } from './rescue';
import { letGo, vacate } from './vacate';

export interface SessionHost {
  readonly region: Region;
  /** For a participant that the store runs for itself. */
  readonly internal?: boolean;
  createLog?(session: Session): CommitLog;
  /** Tries to make it possible to release single chunks. */
  allowGaps?(): Steps<void>;
  /** Called last, once the session has left the region. */
  release(): void;
}

const CLOSING_BUDGET = 4096;

/** One thread's attachment to one store. All of the thread's handles on that store share it. */
export class Session {
  readonly region: Region;
  readonly log: CommitLog;
  /** The transaction whose function is running now. */
  current: Transaction | undefined = undefined;
  /** Made on first use, since async context tracking slows every promise of the thread. */
  asyncRunner: AsyncRunner | undefined = undefined;
  readonly recoveryListeners: Set<(recovery: Recovery) => void> = new Set();
  readonly host: SessionHost;
  private attached: Engine | undefined = undefined;
  private handles = 0;
  private closed = false;

  constructor(host: SessionHost) {
    this.host = host;
    this.region = host.region;
    this.region.rescue = (slot) => rescue(this.region, slot, (recovery) => this.report(recovery));
    this.log = host.createLog?.(this) ?? new NoLog();
  }

  /** The engine of this thread's slot. If the slot had to be given up, a new one is taken. */
  engine(): Engine {
    const engine = this.attached;
    return engine !== undefined && !engine.participant.detached ? engine : this.attach();
  }

  /** Recovers every dead participant. The cost follows what they had in flight. */
  recoverAll(): void {
    for (let index = slotsInUse(this.region) - 1; index >= 0; index--) this.region.rescue(index);
  }

  addHandle(): void {
    this.handles++;
    try {
      this.engine();
    } catch (error) {
      if (--this.handles === 0) this.leave(0);
      throw error;
    }
  }

  removeHandle(timeout: number): void {
    if (--this.handles > 0) {
      this.log.flushNow(timeout);
      return;
    }
    try {
      this.log.close(timeout);
    } finally {
      this.leave(timeout);
    }
  }

  private attach(): Engine {
    const { region } = this;
    if (this.closed) throw new TandemError('CLOSED', 'The store is closed.');
    requireHeadroom();
    this.attached?.stopSweeping();
    this.recoverAll();
    const index = takeFreeSlot(region, this.host.internal ?? false);
    if (index < 0) {
      throw new TandemError(
        'LIMIT',
        `The store has ${region.slotCount} living participants, which is its limit. Close it in some threads.`,
      );
    }
    try {
      this.attached = new Engine(new Participant(region, index), this.log);
    } catch (error) {
      // No call may come first: the error may be a stack overflow.
      Atomics.store(region.memory.words, (index + 1) * Size.SlotUnits * 4 + Slot.Holder, Holder.Abandoned);
      throw error;
    }
    return this.attached;
  }

  private leave(timeout: number): void {
    const engine = this.attached;
    try {
      if (engine !== undefined && !engine.participant.detached) detach(engine, timeout);
    } finally {
      this.closed = true;
      engine?.stopSweeping();
      this.host.release();
    }
  }

  /** Later, since recovery happens in the middle of engine calls, where no user code may run. */
  private report(recovery: Recovery): void {
    queueMicrotask(() => {
      if (!this.closed) this.attached?.sweepLater();
      for (const listener of [...this.recoveryListeners]) listener(recovery);
    });
  }
}

function detach(engine: Engine, timeout: number): void {
  const { participant } = engine;
  try {
    letGo(participant);
    // Else a store that only sees short-lived writers would never be collected.
    engine.collect(CLOSING_BUDGET);
    participant.latches.timeout = timeout;
    participant.enter();
    vacate(participant);
    participant.detached = true;
  } catch (error) {
    if (!participant.detached) Atomics.store(participant.holderCell, 0, Holder.Abandoned);
    participant.detached = true;
    if (!hasCode(error, 'TIMEOUT')) throw error;
  }
}
