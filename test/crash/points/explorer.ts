import { HEADER, Header, Slot, slotAt } from '../../../src/region/layout';
import { describeFailure } from '../harness/audit';
import { Aftermath } from './aftermath';
import type { Recording } from './recording';
import { describeStack } from './sites';
import { Dependencies, TracingMemory } from './tracing-memory';

export interface Depth {
  /** Run the aftermath even where it is sure to go as it did one write earlier. */
  repeats: boolean;
  /** Stop the rescuer at each write of each recovery, not only where it does something new. */
  everyRecovery: boolean;
}

export interface Tally {
  /** Places where the scenario was cut short, and how many aftermaths were run for them. */
  points: number;
  runs: number;
  /** Places where the rescuer was cut short too. */
  recoveryPoints: number;
}

/** The stacks of all writes after which a participant was stopped. */
export const triedStacks = new Set<string>();
const seenSeries = new Set<number>();

/** A number for a field of the header or a slot. Those that are one for each size class count as one. */
function placeOf(ref: number, field: number): number {
  if (ref === HEADER)
    return (
      2048 + (field > Header.PartialChunks && field < Header.GarbageBatches ? Header.PartialChunks : field)
    );
  return 1024 + (field > Slot.FreeLists && field < Slot.Transactions ? Slot.FreeLists : field);
}

/** Tries a death after each write of a recording. Throws at the first that goes wrong. */
export class Explorer {
  private readonly recording: Recording;
  private readonly depth: Depth;
  private readonly memory: TracingMemory;
  private readonly aftermath: Aftermath;
  private readonly ofRescuer: Dependencies[];
  private readonly tally: Tally = { points: 0, runs: 0, recoveryPoints: 0 };
  private commits = 0;
  private place = '';

  constructor(recording: Recording, depth: Depth) {
    this.recording = recording;
    this.depth = depth;
    this.memory = new TracingMemory(recording.start.slice(0));
    this.aftermath = new Aftermath(this.memory, recording);
    this.ofRescuer = [new Dependencies(this.memory), new Dependencies(this.memory)];
  }

  explore(): Tally {
    const { memory, aftermath, recording, tally } = this;
    const ofRestart = new Dependencies(memory);
    const ofSurvivor = new Dependencies(memory);
    this.learnContents();
    for (const [position, write] of recording.trace.entries()) {
      memory.words.set(write.after, write.index);
      triedStacks.add(write.stack);
      tally.points++;
      const isCommitPoint = recording.commitPoints.includes(position);
      if (isCommitPoint) this.commits++;
      const always = position === 0 || isCommitPoint || this.depth.repeats;
      const restarts = always || ofRestart.includes(write);
      const survives = always || ofSurvivor.includes(write);
      if (!restarts && !survives) continue;
      this.place = `death after write ${position + 1} of ${recording.trace.length}${describeStack(write.stack)}`;
      if (restarts) this.attempt('a restart', () => aftermath.restart(this.commits), ofRestart);
      if (survives) this.attempt('a survivor', () => aftermath.survive(this.commits), ofSurvivor);
      tally.runs += Number(restarts) + Number(survives);
      if (restarts) this.exploreRecovery();
    }
    return tally;
  }

  private learnContents(): void {
    const { memory, recording } = this;
    const learn = () => memory.tentatively(() => this.aftermath.learnContent());
    for (const [position, write] of recording.trace.entries()) {
      if (recording.commitPoints.includes(position)) learn();
      memory.words.set(write.after, write.index);
    }
    learn();
    memory.words.set(new Int32Array(recording.start));
  }

  private exploreRecovery(): void {
    const { memory, depth, ofRescuer } = this;
    const novel = this.novelWritesOfRecovery();
    if (novel.size === 0 && !depth.everyRecovery) return;
    let count = 0;
    memory.startTrace(() => novel.has(count++));
    memory.tentatively(() => this.aftermath.rescue());
    const trace = memory.endTrace();
    let isStale = true;
    for (const [position, write] of trace.entries()) {
      memory.words.set(write.after, write.index);
      isStale ||= depth.repeats || ofRescuer.some((dependencies) => dependencies.includes(write));
      if (!depth.everyRecovery && write.stack === '') continue;
      triedStacks.add(write.stack);
      this.tally.recoveryPoints++;
      if (!isStale) continue;
      isStale = false;
      const death = `the rescuer's death after its write ${position + 1}${describeStack(write.stack)}\n    then`;
      this.attempt(`${death} a restart`, () => this.aftermath.restart(this.commits), ofRescuer[0]);
      this.attempt(`${death} a survivor`, () => this.aftermath.survive(this.commits), ofRescuer[1]);
    }
    for (const write of trace.reverse()) memory.words.set(write.before, write.index);
  }

  /** The places where a recovery makes a series of four writes that no recovery made before. */
  private novelWritesOfRecovery(): Set<number> {
    const { memory } = this;
    const novel = new Set<number>();
    const slotsEnd = slotAt(memory.get(HEADER, Header.SlotCount));
    let count = 0;
    let series = 0;
    memory.beforeWrite = (method, ref, field) => {
      const place = ref >= slotsEnd ? Math.min(field, 16) : placeOf(ref, field);
      // The shift pushes out all but the last four writes.
      series = (series << 8) ^ (Math.imul(place * 16 + method.length, 0x9e3779b1) >>> 8);
      if (!seenSeries.has(series)) for (let back = 0; back < 4; back++) novel.add(count - back);
      seenSeries.add(series);
      count++;
    };
    try {
      this.attempt('a rescuer', () => this.aftermath.rescue());
    } finally {
      memory.beforeWrite = undefined;
    }
    return novel;
  }

  private attempt(who: string, work: () => void, dependencies?: Dependencies): void {
    try {
      this.memory.tentatively(work, dependencies);
    } catch (error) {
      throw new Error(`${describeFailure(error)}\n    in: ${this.place}\n    then ${who}`);
    }
  }
}
