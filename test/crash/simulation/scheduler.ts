import { randomFrom } from '../harness/determinism';

/** The two enums below leave room for this many. */
export const PLAYERS = 4;

/** The baton's holder when the run is over or not yet begun. */
const NOBODY = -1;
/** Virtual milliseconds that one access takes. */
const ACCESS_TIME = 0.001;
const STALL_CHANCE = 0.05;
const LONGEST_STALL = 20;

enum Word {
  Random = 0,
  Digest = 1,
  Switches = 2,
  Failed = 3,
  /** For each player: 1 while it has the baton. */
  Turns = 4,
  /** For each player: the word that it sleeps on. */
  Awaited = 8,
  Count = 12,
}

enum Figure {
  Time = 0,
  /** The highest commit version that any caller has been told of. */
  Acknowledged = 1,
  /** For each player: when it can run again. Never, once it has finished. */
  ReadyAt = 2,
  Count = 6,
}

/**
 * Lets one thread run at a time. Every choice comes from one seeded generator and time is virtual, so the
 * seed decides the whole run. All state is shared, and only the holder of the baton touches it.
 */
export class Scheduler {
  readonly random: () => number;
  private readonly words: Int32Array;
  private readonly figures: Float64Array;
  private readonly player: number;

  static createState(seed: number): SharedArrayBuffer {
    const state = new SharedArrayBuffer(Figure.Count * 8 + Word.Count * 4);
    new Scheduler(state, NOBODY).words[Word.Random] = Math.imul(seed, 0x85ebca6b);
    return state;
  }

  constructor(state: SharedArrayBuffer, player: number) {
    this.figures = new Float64Array(state, 0, Figure.Count);
    this.words = new Int32Array(state, Figure.Count * 8);
    this.random = randomFrom(this.words);
    this.player = player;
  }

  get time(): number {
    return this.figures[Figure.Time];
  }

  /** A hash of who accessed which word, in order. */
  get digest(): number {
    return this.words[Word.Digest];
  }

  get switches(): number {
    return this.words[Word.Switches];
  }

  get hasFailed(): boolean {
    return this.words[Word.Failed] !== 0;
  }

  get acknowledged(): number {
    return this.figures[Figure.Acknowledged];
  }

  acknowledge(version: number): void {
    this.figures[Figure.Acknowledged] = Math.max(this.acknowledged, version);
  }

  fail(): void {
    this.words[Word.Failed] = 1;
  }

  note(index: number): void {
    this.words[Word.Digest] = Math.imul(this.digest ^ (index * PLAYERS + this.player), 0x01000193) + 1;
    this.figures[Figure.Time] += ACCESS_TIME;
  }

  /** Offers the baton to all. Now and then this player stalls, for as long as many transactions take. */
  preempt(): void {
    this.sleep(-1, this.random() < STALL_CHANCE ? this.random() * LONGEST_STALL : 0);
  }

  sleep(index: number, milliseconds: number): void {
    this.words[Word.Awaited + this.player] = index;
    this.figures[Figure.ReadyAt + this.player] = this.time + milliseconds;
    this.passBaton();
    this.awaitTurn();
  }

  wake(index: number): void {
    for (let player = 0; player < PLAYERS; player++) {
      if (this.words[Word.Awaited + player] === index) this.figures[Figure.ReadyAt + player] = this.time;
    }
  }

  finish(): void {
    this.figures[Figure.ReadyAt + this.player] = Number.POSITIVE_INFINITY;
    this.passBaton();
  }

  awaitTurn(): void {
    const turn = Word.Turns + this.player;
    while (Atomics.exchange(this.words, turn, 0) === 0) Atomics.wait(this.words, turn, 0);
    this.words[Word.Awaited + this.player] = -1;
  }

  passBaton(): void {
    const readyAt = [...this.figures.subarray(Figure.ReadyAt)];
    const earliest = Math.min(...readyAt);
    if (earliest === Number.POSITIVE_INFINITY) return;
    this.figures[Figure.Time] = Math.max(this.time, earliest);
    const ready = readyAt.flatMap((time, player) => (time <= this.time ? [player] : []));
    const next = ready[Math.floor(this.random() * ready.length)];
    if (next !== this.player) this.words[Word.Switches]++;
    Atomics.store(this.words, Word.Turns + next, 1);
    if (next !== this.player) Atomics.notify(this.words, Word.Turns + next);
  }
}
