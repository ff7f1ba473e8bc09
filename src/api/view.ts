import { Holder } from '../region/slots';
import type { Engine } from '../transaction/engine';
import type { Roster } from './roster';

/** A snapshot outside any transaction. It keeps what it sees in memory until it is closed. */
export class View {
  readonly engine: Engine;
  readonly version: number;
  place = -1;
  private readonly registry: Roster<View>;

  /** `pin` takes the place of opening the latest view. */
  constructor(engine: Engine, registry: Roster<View>, pin?: () => number) {
    this.engine = engine;
    this.registry = registry;
    registry.add(this);
    try {
      this.version = pin ? pin() : engine.participant.pins.open();
    } catch (error) {
      registry.delete(this);
      throw error;
    }
  }

  close(): void {
    const { engine } = this;
    const { participant } = engine;
    if (!this.registry.delete(this) || participant.detached) return;
    try {
      participant.pins.close(this.version);
    } catch (error) {
      // A stack overflow. The pin would stand for good, so the slot is given up.
      Atomics.store(participant.holderCell, 0, Holder.Abandoned);
      participant.detached = true;
      throw error;
    }
    engine.sweepLater();
  }
}
