import { Table } from '../../../src/api/table';
import { HEADER, Header, Size, Slot, slotAt } from '../../../src/region/layout';
import { wordIndex } from '../../../src/region/memory';
import { seededRandom } from '../harness/determinism';
import { type Action, type Approach, clock, type Scenario, Stage } from './stage';
import type { Write } from './tracing-memory';

/** One undisturbed run of a scenario. Each prefix of its trace is the memory that some death leaves. */
export interface Recording {
  scenario: Scenario;
  /** The memory before the first write. */
  start: ArrayBuffer;
  since: { version: number; position: number };
  trace: Write[];
  /** Positions in the trace of the writes that are commit points. */
  commitPoints: number[];
  /** The keys that were set or deleted, by table, whether or not that was committed. */
  touched: Map<string, Set<unknown>>;
}

const MAX_STEPS = 20_000;

function prepare(scenario: Scenario): [Stage, Action | Approach] {
  clock.time = 0;
  Math.random = seededRandom(1);
  const stage = new Stage(scenario.mebibytes ?? 1);
  return [stage, scenario.setUp(stage)];
}

/** An approach is played twice: to find the step that matters, then up to that step. */
function prepareAction(scenario: Scenario): [Stage, Action] {
  const [rehearsal, plan] = prepare(scenario);
  if (typeof plan === 'function') return [rehearsal, plan];
  let last = -1;
  while (!plan.until()) {
    if (++last === MAX_STEPS) throw new Error('The scenario never gets where it wants to.');
    plan.step(last);
  }
  if (last < 0) throw new Error('The scenario is already where it wants to get.');
  dismiss(rehearsal);
  const [stage, approach] = prepare(scenario) as [Stage, Approach];
  for (let index = 0; index < last; index++) {
    approach.until();
    approach.step(index);
  }
  return [stage, () => approach.step(last)];
}

function dismiss(stage: Stage): void {
  for (const { handle } of stage.stores) if (!handle.closed) handle.engine().stopSweeping();
}

async function keysTouchedBy(action: Action): Promise<Recording['touched']> {
  const touched: Recording['touched'] = new Map();
  const { set, delete: remove } = Table.prototype;
  const noting = (method: (...parameters: never[]) => unknown) =>
    function (this: Table, ...parameters: never[]) {
      touched.set(this.name, (touched.get(this.name) ?? new Set()).add(parameters[0]));
      return method.apply(this, parameters);
    };
  Object.assign(Table.prototype, { set: noting(set), delete: noting(remove) });
  try {
    await action();
  } finally {
    Object.assign(Table.prototype, { set, delete: remove });
  }
  return touched;
}

export async function record(scenario: Scenario): Promise<Recording> {
  const [stage, action] = prepareAction(scenario);
  const { memory } = stage;
  const start = memory.words.slice().buffer;
  const since = {
    version: memory.getNumber(HEADER, Header.Latest),
    position: memory.getNumber(HEADER, Header.RingHead),
  };
  memory.startTrace(() => true);
  const touched = await keysTouchedBy(action);
  const trace = memory.endTrace();
  if (memory.beforeWrite) throw new Error('The write that the scenario wants to interrupt never came.');
  const replayed = new Int32Array(start.slice(0));
  for (const { index, after } of trace) replayed.set(after, index);
  if (!memory.bytes.equals(new Uint8Array(replayed.buffer)))
    throw new Error('Something wrote to the region, but not through a method of Memory.');
  dismiss(stage);

  const slotsEnd = wordIndex(slotAt(memory.get(HEADER, Header.SlotCount)), 0);
  const commitPoints = trace.flatMap(({ index, after }, position) => {
    const inSlot = index >= wordIndex(slotAt(0), 0) && index < slotsEnd;
    return inSlot && index % (Size.SlotUnits * 4) === Slot.Committing && after[0] !== 0 ? [position] : [];
  });
  return { scenario, start, since, trace, commitPoints, touched };
}
