import { Memory, type Ref } from '../../../src/region/memory';
import { Violation } from '../harness/audit';
import { callStack } from './sites';

/** One write, or a part of a bulk write. A death can come before or after it, but not within. */
export interface Write {
  index: number;
  before: number[];
  after: number[];
  /** Keys and values are read straight from the bytes, so nobody can tell whether they were looked at. */
  isPayload: boolean;
  /** The calls that led to it, innermost first, if they were asked for. */
  stack: string;
}

/** Accesses after which a run counts as hung. */
const ACCESS_LIMIT = 100_000_000;

/** Memory that can list its writes, undo them, and tell which words a run depended on. */
export class TracingMemory extends Memory {
  /** Called before each write, to let another participant get in between. */
  beforeWrite: ((method: string, ref: Ref, field: number) => void) | undefined = undefined;
  private trace: Write[] | undefined = undefined;
  private wantsStack: () => boolean = () => false;
  private undoLog: number[] | undefined = undefined;
  /** For each word: `run` if the run read it first, `-run` if it wrote it first. */
  private marks: Int32Array;
  private run = 0;
  private accesses = 0;

  constructor(buffer: ArrayBuffer) {
    super(buffer);
    this.marks = new Int32Array(this.words.length);
  }

  startTrace(wantsStack: () => boolean): void {
    this.trace = [];
    this.wantsStack = wantsStack;
  }

  endTrace(): Write[] {
    const trace = this.trace ?? [];
    this.trace = undefined;
    return trace;
  }

  /** Runs work and undoes its writes. The words that it depended on go to `dependencies`. */
  tentatively<Result>(work: () => Result, dependencies?: Dependencies): Result {
    const undoLog: number[] = [];
    const { marks } = this;
    this.undoLog = undoLog;
    this.accesses = 0;
    this.run = ++runs;
    if (dependencies) {
      this.marks = dependencies.marks;
      dependencies.run = this.run;
    }
    try {
      return work();
    } finally {
      for (let i = undoLog.length - 2; i >= 0; i -= 2) this.words[undoLog[i]] = undoLog[i + 1];
      this.undoLog = undefined;
      this.marks = marks;
    }
  }

  override get(ref: Ref, field: number): number {
    this.reading(ref * 4 + field);
    return super.get(ref, field);
  }

  override getByte(ref: Ref, offset: number): number {
    this.reading(ref * 4 + (offset >> 2));
    return super.getByte(ref, offset);
  }

  override getNumber(ref: Ref, field: number): number {
    this.reading(ref * 4 + field);
    this.reading(ref * 4 + field + 1);
    return super.getNumber(ref, field);
  }

  override load(ref: Ref, field: number): number {
    return this.get(ref, field);
  }

  override set(ref: Ref, field: number, value: number): void {
    const before = this.writing('set', ref, field, 1);
    super.set(ref, field, value);
    if (before) this.wrote(ref, field, before);
  }

  override setNumber(ref: Ref, field: number, value: number): void {
    const before = this.writing('setNumber', ref, field, 2);
    super.setNumber(ref, field, value);
    if (before) this.wrote(ref, field, before);
  }

  override store(ref: Ref, field: number, value: number): void {
    const before = this.writing('store', ref, field, 1);
    super.set(ref, field, value);
    if (before) this.wrote(ref, field, before);
  }

  override swap(ref: Ref, field: number, expected: number, value: number): boolean {
    this.reading(ref * 4 + field);
    const before = this.writing(super.get(ref, field) === expected ? 'swap' : 'failing swap', ref, field, 1);
    const swapped = super.swap(ref, field, expected, value);
    if (before) this.wrote(ref, field, before);
    return swapped;
  }

  override add(ref: Ref, field: number, amount: number): number {
    this.reading(ref * 4 + field);
    const before = this.writing('add', ref, field, 1);
    const sum = super.add(ref, field, amount);
    if (before) this.wrote(ref, field, before);
    return sum;
  }

  override copyIn(ref: Ref, field: number, source: Int32Array, start: number, count: number): void {
    const before = this.writing('copyIn', ref, field, count);
    super.copyIn(ref, field, source, start, count);
    if (before) this.wrote(ref, field, before, cutsOf(count), true);
  }

  override fill(ref: Ref, field: number, count: number, value: number): void {
    const before = this.writing('fill', ref, field, count);
    super.fill(ref, field, count, value);
    if (before) this.wrote(ref, field, before, cutsOf(count));
  }

  private reading(index: number): void {
    if (this.marks[index] !== -this.run) this.marks[index] = this.run;
    if (++this.accesses > ACCESS_LIMIT) throw new Violation('hang', 'The engine does not come to an end.');
  }

  /** Returns the old words if a trace wants them. */
  private writing(method: string, ref: Ref, field: number, count: number): number[] | undefined {
    this.beforeWrite?.(method, ref, field);
    const { marks, run, words, undoLog } = this;
    const start = ref * 4 + field;
    if (!(start >= 0 && start + count <= words.length))
      throw new Violation('bounds', `A write to word ${start}, outside the region.`);
    for (let index = start; index < start + count; index++) {
      if (marks[index] === -run) continue;
      undoLog?.push(index, words[index]);
      if (marks[index] !== run) marks[index] = -run;
    }
    return this.trace && this.wordsAt(start, count);
  }

  private wordsAt(start: number, count: number): number[] {
    return count === 1 ? [this.words[start]] : [...this.words.subarray(start, start + count)];
  }

  private wrote(ref: Ref, field: number, before: number[], cuts = [before.length], isPayload = false): void {
    const stack = this.wantsStack() ? callStack() : '';
    let from = 0;
    for (const to of cuts) {
      const index = ref * 4 + field + from;
      const after = this.wordsAt(index, to - from);
      this.trace?.push({ index, before: before.slice(from, to), after, isPayload, stack });
      from = to;
    }
  }
}

let runs = 0;

/** A bulk write is cut after its first word, half-way and before its last word. */
function cutsOf(count: number): number[] {
  return [...new Set([1, count >> 1, count - 1, count])]
    .filter((cut) => cut > 0 && cut <= count)
    .sort((a, b) => a - b);
}

/** The words that a run read before it wrote them. With any other word changed, it would go the same way. */
export class Dependencies {
  readonly marks: Int32Array;
  run = 0;

  constructor(memory: Memory) {
    this.marks = new Int32Array(memory.words.length);
  }

  includes({ index, before, after, isPayload }: Write): boolean {
    return after.some((word, i) => word !== before[i] && (isPayload || this.marks[index + i] === this.run));
  }
}
