// Makes appended blocks durable. Runs beside appends, but one sync at a time: the system reports a failed
// write-back once, so a second syncer could take the silence for success.

import { TandemError } from '../errors';
import { closing, type Syncable, syncDirectory } from '../os/file-system';
import { BlockCodec, BlockKind } from './block';
import { BlockReader } from './block-reader';
import { corrupt } from './damage';
import { listSegments, SYNC_MARK, segmentName } from './file-names';
import type { LogCursor } from './log-appender';
import type { StoreFiles } from './manifest';
import { encodeSyncMark } from './sync-mark';

/** The segments that hold the versions after `synced`, through `target`. */
function segmentsBetween(store: StoreFiles, synced: number, target: number): number[] {
  if (target <= synced) return [];
  return listSegments(store.files).filter((first, i, all) => first <= target && !(all[i + 1] <= synced + 1));
}

function* held(file: Syncable): Generator<Syncable> {
  try {
    yield file;
  } finally {
    file.close();
  }
}

function* filesToSync(store: StoreFiles, synced: number, target: Readonly<LogCursor>): Generator<Syncable> {
  if (target.version <= synced) return;
  const { files } = store;
  // A segment's name is durable once one of its versions has been synced.
  const hasNewName = target.segment > synced;
  const segments = hasNewName ? segmentsBetween(store, synced, target.version) : [target.segment];
  if (!(segments[0] <= synced + 1)) throw corrupt(segmentName(synced + 1), 0, 'the segment is missing');
  for (const first of segments) {
    const file = files.open(segmentName(first), 'write');
    if (!file) throw corrupt(segmentName(first), 0, 'the segment is missing');
    yield* held(file);
  }
  const mark = files.create(SYNC_MARK);
  try {
    if (hasNewName) yield* held(files.openDirectory());
    mark.write([encodeSyncMark(store, target.version)], 0);
    if (hasNewName) yield mark;
  } finally {
    mark.close();
  }
}

/** Syncs the log from version `synced` through the published cursor `target`. After an error, see `rewriteLog`. */
export function syncLog(store: StoreFiles, synced: number, target: Readonly<LogCursor>): void {
  for (const file of filesToSync(store, synced, target)) file.sync();
}

export async function syncLogAsync(
  store: StoreFiles,
  synced: number,
  target: Readonly<LogCursor>,
): Promise<void> {
  for (const file of filesToSync(store, synced, { ...target })) await file.syncAsync();
}

/** Durably records that the log is synced through `synced`, so that no later damage passes for a torn tail. */
export function markSynced(store: StoreFiles, synced: number): void {
  closing(store.files.create(SYNC_MARK), (mark) => {
    mark.write([encodeSyncMark(store, synced)], 0);
    mark.sync();
  });
}

/** Writes again the blocks of a segment that hold versions in (synced, target]. Returns the version reached. */
function rewriteSegment(blocks: BlockReader, synced: number, target: number): number {
  let reached = synced;
  for (let block = blocks.after(undefined); block && reached < target; block = blocks.after(block)) {
    if (block.last <= synced) continue;
    const bytes = blocks.stored(block);
    if (!bytes) break;
    blocks.file.write([bytes], block.offset);
    if (block.kind !== BlockKind.Operations) reached = Math.min(block.last, target);
  }
  blocks.file.sync();
  return reached;
}

/**
 * Takes the place of `syncLog` after a sync that failed or whose outcome is unknown. The system may have marked
 * pages clean that it never wrote, so this checks them, writes them again and syncs. It throws IO if they are gone.
 * The failure may have hit an append in progress, so read `target` afterwards, under the append latch.
 */
export function rewriteLog(store: StoreFiles, synced: number, target: number): void {
  let reached = synced;
  const segments = segmentsBetween(store, synced, target);
  for (const [i, first] of segments.entries()) {
    const name = segmentName(first);
    const file = first <= reached + 1 && store.files.open(name, 'write');
    if (!file) break;
    const blocks = new BlockReader(file, new BlockCodec(name, store));
    const last = (segments[i + 1] ?? target + 1) - 1;
    reached = closing(file, () => rewriteSegment(blocks, reached, last));
  }
  if (reached < target) {
    throw new TandemError(
      'IO',
      `The disk lost the log of versions ${reached + 1} to ${target} after a failed sync. Check the disk, and back the store up.`,
    );
  }
  store.files.create(SYNC_MARK).close();
  syncDirectory(store.files);
  markSynced(store, target);
}
