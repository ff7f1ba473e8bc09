import { hasCode } from '../errors';
import type { Steps } from '../log/steps';
import { HEADER, Header, Size } from '../region/layout';
import { nameOf, TableName } from '../table/catalog';
import { ALL_KEYS } from '../table/scanner';
import { packSome } from '../transaction/packing';
import { runBlocking } from '../transaction/runner';
import { listTables } from '../transaction/tables';
import type { Handle } from './handle';
import { statsOf } from './stats';

/** About a millisecond of work. */
const COLLECTION_BUDGET = 4096;
/** Moving values, or giving up huge pages, must be worth this much, and a third of the data. */
const LEAST_GAIN = 1 << 20;

function* collecting(handle: Handle): Steps<void> {
  const { timeout } = handle.settings;
  // Under steady writes there is always more garbage, but no more than the region holds is owed.
  let owed = handle.session.region.memory.get(HEADER, Header.UsedChunks) * Size.ChunkUnits;
  for (let freed = 1; freed > 0 && owed > 0; owed -= freed) {
    freed = handle.engine().collect(COLLECTION_BUDGET, timeout);
    yield;
  }
  handle.engine().reclaim(timeout);
}

/** Whether this many chunks hold the data with much room to spare. */
function isWasteful(
  { session: { region } }: Handle,
  count: Header.UsedChunks | Header.BackedChunks,
): boolean {
  const { usedBytes, memory } = statsOf(region);
  const data = usedBytes - memory.fixed;
  return region.memory.get(HEADER, count) * Size.ChunkBytes - data >= Math.max(LEAST_GAIN, data / 3);
}

function releaseFree(handle: Handle): void {
  const engine = handle.engine();
  engine.guarded(handle.settings.timeout, () => engine.participant.chunks.releaseFree());
}

function tableNames(handle: Handle): TableName[] {
  const { region } = handle.session;
  const view = handle.openView();
  try {
    const roots = listTables(view.engine, view.version);
    return roots.map((root) => new TableName(region, nameOf(region.memory, root)));
  } finally {
    view.close();
  }
}

function* packing(handle: Handle): Steps<void> {
  const settings = { ...handle.blindSettings, synced: false };
  try {
    for (const name of tableNames(handle)) {
      for (let from: Uint8Array | undefined = ALL_KEYS.low; from !== undefined; ) {
        const engine = handle.engine();
        from = runBlocking(engine, settings, packSome, name, from, undefined);
        // The places that were left must not serve the next batch.
        engine.collect(COLLECTION_BUDGET, settings.timeout);
        engine.guarded(settings.timeout, () => engine.participant.heap.trim(true));
        yield;
      }
    }
  } catch (error) {
    // What is free already can still be given back.
    if (!hasCode(error, 'FULL') && !hasCode(error, 'IO')) throw error;
  }
}

/** @internal Frees garbage, packs what is left, and gives the empty chunks back to the file system. */
export function* shrinkingRegion(handle: Handle): Steps<void> {
  handle.session.recoverAll();
  yield* collecting(handle);
  if (!handle.settings.readOnly && isWasteful(handle, Header.UsedChunks)) {
    yield* packing(handle);
    yield* collecting(handle);
  }
  releaseFree(handle);
  if (!isWasteful(handle, Header.BackedChunks)) return;
  yield* handle.session.host.allowGaps?.() ?? [];
  releaseFree(handle);
}
