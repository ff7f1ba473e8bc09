import type { AsyncWait } from '../os/waiting';
import type { Session } from '../recovery/session';
import { HEADER, Header } from '../region/layout';
import { wordIndex } from '../region/memory';
import { arm, firings, startSignalling } from '../transaction/signals';

/**
 * Called once, when its channel has fired or for no reason. It must not throw. It may be told of a version
 * through which no commit had fired the channel.
 */
export type Listener = (quietThrough?: number) => void;

interface Armed {
  readonly firings: number;
  readonly listeners: Set<Listener>;
  quietThrough: number;
}

/** Milliseconds between looks for a dead committer, which cannot ring the bell itself. */
export const PATROL_INTERVAL = 100;
const LONGEST_SLEEP = 60_000;

const bySession = new WeakMap<Session, Listeners>();

function notify({ listeners, quietThrough }: Armed): void {
  for (const listener of listeners) listener(quietThrough);
}

/** All that one thread waits for in one store, behind one sleep on the bell. */
export class Listeners {
  private readonly session: Session;
  private readonly channels = new Map<number, Armed>();
  private sleep: AsyncWait | undefined = undefined;
  /** It also keeps the process alive, while there are listeners. */
  private patrolTimer: NodeJS.Timeout | undefined = undefined;

  private constructor(session: Session) {
    this.session = session;
  }

  static of(session: Session): Listeners {
    const listeners = bySession.get(session) ?? new Listeners(session);
    bySession.set(session, listeners);
    return listeners;
  }

  /** The caller looks at the store after this, not before. Returns the channel's count of firings. */
  arm(channel: number, timeout: number): number {
    const { memory } = this.session.region;
    if (memory.load(HEADER, Header.Signalling) === 0) {
      const engine = this.session.engine();
      engine.guarded(timeout, () => startSignalling(engine.participant));
    }
    return arm(memory, channel);
  }

  /** Calls the listener once the channel has fired since `arm` returned `armedAt`. */
  add(channel: number, armedAt: number, listener: Listener): void {
    this.startSleep();
    // A sleep that has just begun does not cover an earlier ring.
    if (firings(this.session.region.memory, channel) !== armedAt) {
      setImmediate(listener);
      return;
    }
    const armed = this.channels.get(channel);
    if (armed?.firings === armedAt) armed.listeners.add(listener);
    else {
      this.channels.set(channel, { firings: armedAt, listeners: new Set([listener]), quietThrough: 0 });
      if (armed !== undefined) setImmediate(notify, armed);
    }
    this.patrolTimer ??= setInterval(() => this.patrol(), PATROL_INTERVAL);
    this.patrolTimer.ref();
  }

  remove(channel: number, listener: Listener): void {
    const listeners = this.channels.get(channel)?.listeners;
    if (listeners?.delete(listener) && listeners.size === 0) this.channels.delete(channel);
    if (this.channels.size === 0) this.patrolTimer?.unref();
  }

  /** Ends the sleep if nobody listens. It is otherwise left to run out, since the next wait can use it. */
  rest(): void {
    if (this.channels.size > 0) return;
    clearInterval(this.patrolTimer);
    this.sleep?.cancel();
    this.patrolTimer = this.sleep = undefined;
  }

  private startSleep(): void {
    if (this.sleep !== undefined) return;
    const { memory, waiting } = this.session.region;
    const rings = memory.load(HEADER, Header.Bell);
    const sleep = waiting.waitAsync(wordIndex(HEADER, Header.Bell), rings, LONGEST_SLEEP, false);
    this.sleep = sleep;
    void sleep.done.then(() => {
      if (this.sleep !== sleep) return;
      this.sleep = undefined;
      this.dispatch(false);
    });
  }

  private patrol(): void {
    if (this.channels.size === 0) {
      clearInterval(this.patrolTimer);
      this.patrolTimer = undefined;
      return;
    }
    let everyone = false;
    try {
      this.session.recoverAll();
    } catch {
      everyone = true;
    }
    this.dispatch(everyone);
  }

  private dispatch(everyone: boolean): void {
    if (this.channels.size === 0) return;
    const { memory } = this.session.region;
    const rings = memory.load(HEADER, Header.Bell);
    let due = this.takeDue(everyone);
    try {
      if (this.channels.size > 0) this.startSleep();
      // The sleep does not cover a ring from before it began.
      if (memory.load(HEADER, Header.Bell) !== rings) due = due.concat(this.takeDue(false));
    } catch {
      // Each meets the error itself when it listens again.
      due = due.concat(this.takeDue(true));
    }
    if (this.channels.size === 0) this.patrolTimer?.unref();
    for (const armed of due) notify(armed);
  }

  private takeDue(everyone: boolean): Armed[] {
    const { region } = this.session;
    // The latest commit may not have fired its channels yet.
    const settled = region.published() - 1;
    const due: Armed[] = [];
    for (const [channel, armed] of this.channels) {
      const isQuiet = firings(region.memory, channel) === armed.firings;
      if (isQuiet) armed.quietThrough = settled;
      if (isQuiet && !everyone) continue;
      this.channels.delete(channel);
      due.push(armed);
    }
    return due;
  }
}
