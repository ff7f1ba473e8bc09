import type { Engine } from '../transaction/engine';

/** A snapshot outside any transaction. It keeps what it sees in memory until it is closed. */
export class View {
  readonly engine: Engine;
  readonly version: number;
  private readonly registry: Set<View>;

  constructor(engine: Engine, registry: Set<View>) {
    this.engine = engine;
    this.registry = registry;
    this.version = engine.participant.pins.open();
    registry.add(this);
  }

  close(): void {
    const { engine } = this;
    if (!this.registry.delete(this) || engine.participant.detached) return;
    engine.participant.pins.close(this.version);
    engine.sweepLater();
  }
}
