import { HEADER, Header, Size, Slot, slotAt } from '../../../src/region/layout';
import { Memory, type Ref, wordIndex } from '../../../src/region/memory';
import { describeFailure, Violation } from '../harness/audit';
import { Poison } from './poison';
import type { Scheduler } from './scheduler';
import type { World } from './world';

/** Thrown by every access of a participant that is dead. */
const DEATH = new Error('This participant is dead.');
/** Races are decided at atomic writes, so switches and deaths are this much likelier around them. */
const ATOMIC_WEIGHT = 12;
/** Loads of one word in a row after which a spinning player must let others run. */
const SPINS_PER_TURN = 256;
/** Virtual milliseconds, many times what a run takes. */
const TIME_LIMIT = 30_000;

/** One participant's memory. Before each access it may lose the baton, or its life. */
export class ScheduledMemory extends Memory {
  isDead = false;
  failure: string | undefined = undefined;
  /** The version of the last commit point that this participant wrote. */
  committed = 0;
  private readonly world: World;
  private readonly scheduler: Scheduler;
  private readonly poison: Poison;
  private holdersAtDeath: number[] = [];
  private weightLeft = 1;
  private lastIndex = -1;
  private repeats = 0;

  constructor(world: World, scheduler: Scheduler) {
    super(world.region);
    this.world = world;
    this.scheduler = scheduler;
    this.poison = new Poison(world.region, world.freed);
  }

  /** The engine's error handlers write `holderCell` as the stack unwinds. A real death runs none of them. */
  undoLastWords(): void {
    for (const [index, holder] of this.holdersAtDeath.entries())
      super.set(slotAt(index), Slot.Holder, holder);
  }

  override get(ref: Ref, field: number): number {
    this.access(ref, field, 1);
    return super.get(ref, field);
  }

  override getByte(ref: Ref, offset: number): number {
    this.access(ref, offset >> 2, 1);
    return super.getByte(ref, offset);
  }

  override getNumber(ref: Ref, field: number): number {
    this.access(ref, field, 1);
    return super.getNumber(ref, field);
  }

  override load(ref: Ref, field: number): number {
    this.access(ref, field, 1);
    this.weightLeft = ATOMIC_WEIGHT / 4;
    return super.get(ref, field);
  }

  override set(ref: Ref, field: number, value: number): void {
    this.access(ref, field, 1);
    super.set(ref, field, value);
    this.poison.noteWrite(ref, field);
    if (field === Slot.Committing && value !== 0 && this.isSlot(ref))
      this.committed = super.getNumber(ref, Slot.CommitVersion);
  }

  override setNumber(ref: Ref, field: number, value: number): void {
    this.access(ref, field, 1);
    super.setNumber(ref, field, value);
  }

  override store(ref: Ref, field: number, value: number): void {
    this.access(ref, field, ATOMIC_WEIGHT);
    super.set(ref, field, value);
  }

  override swap(ref: Ref, field: number, expected: number, value: number): boolean {
    this.access(ref, field, ATOMIC_WEIGHT);
    return super.swap(ref, field, expected, value);
  }

  override add(ref: Ref, field: number, amount: number): number {
    this.access(ref, field, ATOMIC_WEIGHT);
    return super.add(ref, field, amount);
  }

  override copyIn(ref: Ref, field: number, source: Int32Array, start: number, count: number): void {
    const half = count >> 1;
    if (count > 0) this.access(ref, field, 1);
    super.copyIn(ref, field, source, start, half);
    if (count > 0) this.access(ref, field + count - 1, 1);
    super.copyIn(ref, field + half, source, start + half, count - half);
  }

  override fill(ref: Ref, field: number, count: number, value: number): void {
    if (!this.isDead) this.poison.noteFill(ref);
    this.access(ref, field, 1);
    super.fill(ref, field, count, value);
  }

  private isSlot(ref: Ref): boolean {
    return ref !== HEADER && ref % Size.SlotUnits === 0 && ref < slotAt(super.get(HEADER, Header.SlotCount));
  }

  private access(ref: Ref, field: number, weight: number): void {
    if (this.isDead) throw DEATH;
    const { scheduler, world } = this;
    const index = wordIndex(ref, field);
    this.repeats = index === this.lastIndex ? this.repeats + 1 : 1;
    this.lastIndex = index;
    const isSpinning = this.repeats > 4;
    const draw = scheduler.random() / Math.max(weight, this.weightLeft);
    this.weightLeft = weight;
    if (isSpinning ? this.repeats % SPINS_PER_TURN === 0 : draw < world.switchChance + world.deathChance) {
      scheduler.preempt();
      if (scheduler.hasFailed || (!isSpinning && draw < world.deathChance)) this.die();
    }
    scheduler.note(index);
    try {
      this.poison.assertUsable(ref, field);
      if (scheduler.time > TIME_LIMIT) throw new Violation('hang', 'The run does not come to an end.');
    } catch (error) {
      // Kept here, since the engine may swallow what is thrown through it.
      this.failure = describeFailure(error);
      this.die();
    }
  }

  private die(): never {
    this.isDead = true;
    this.holdersAtDeath = Array.from({ length: super.get(HEADER, Header.SlotCount) }, (_, index) =>
      super.get(slotAt(index), Slot.Holder),
    );
    throw DEATH;
  }
}
