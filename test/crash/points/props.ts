// What scenarios build their stores with, and look at them with.

import type { Store } from '../../../src/api/store';
import type { Table } from '../../../src/api/table';
import { hasCode } from '../../../src/errors';
import type { Ref } from '../../../src/region/memory';
import { Directory } from '../../../src/table/hash-index';
import { Node } from '../../../src/table/nodes';
import { NO_OWNER, Table as Root } from '../../../src/table/versions';
import type { Stage } from './stage';

export function keyOf(index: number): string {
  return `key ${String(index).padStart(5, '0')}`;
}

/** A participant, and a table of `count` keys. */
export function stocked(stage: Stage, count: number, name = 'stock'): { store: Store; table: Table } {
  const store = stage.open();
  const table = store.table(name);
  store.transaction(() => {
    for (let index = 0; index < count; index++) table.set(keyOf(index), index);
  });
  return { store, table };
}

export function isRefused(code: Parameters<typeof hasCode>[1], work: () => void): boolean {
  try {
    work();
    return false;
  } catch (error) {
    if (!hasCode(error, code)) throw error;
    return true;
  }
}

/** The levels of a table's skip list, the entries of its top block, and the segments of its hash index. */
export function shapeOf({ core, handle }: Table): { levels: number; width: number; segments: number } {
  const { memory } = core;
  const root = core.name.resolve(handle.session.region.published(), NO_OWNER);
  const top = memory.get(root, Root.Top);
  const directory = memory.get(root, Root.Directory);
  if (top === 0) return { levels: 0, width: 0, segments: 0 };
  const segments = new Set<Ref>();
  for (let i = 0; i < 1 << memory.get(directory, Directory.Depth); i++)
    segments.add(memory.get(directory, Directory.Segments + i));
  return {
    levels: memory.get(top, Node.Level) + 1,
    width: memory.get(top, Node.Count),
    segments: segments.size,
  };
}

/** Hands a participant's free blocks back, which would otherwise add thousands of like writes to a scenario. */
export function emptyPockets(store: Store): void {
  const engine = store.handle.engine();
  engine.guarded(5000, () => engine.participant.heap.trim(true));
}
