import { syncDirectory } from '../os/file-system';
import { type Checkpoint, findCheckpoints } from './checkpoint-file';
import { CHECKPOINT_DRAFT, checkpointName, listCheckpoints, listSegments, segmentName } from './file-names';
import type { StoreFiles } from './manifest';

export interface Retention {
  now: number;
  /** For how many milliseconds a restore must be able to reach back. */
  keepFor: number;
  /** The `segment` of a published cursor. With it, the last segment can go too once the log has rotated. */
  activeSegment?: number;
}

/** Checkpoints within the retention time serve only as later bases, so a few are enough. */
const BASES_PER_RETENTION = 4;

function thin(checkpoints: Checkpoint[], spacing: number): Set<number> {
  const kept = new Set<number>();
  let time = -Infinity;
  for (const checkpoint of checkpoints) {
    if (checkpoint.time - time < spacing && checkpoint !== checkpoints.at(-1)) continue;
    kept.add(checkpoint.start);
    time = checkpoint.time;
  }
  return kept;
}

/** Removes the files that no restore within the retention time needs. Not while a checkpoint is being written. */
export function removeObsolete(store: StoreFiles, retention: Retention): void {
  const { files } = store;
  const keepFor = store.manifest.logged ? retention.keepFor : 0;
  files.remove(CHECKPOINT_DRAFT);
  const checkpoints = findCheckpoints(store);
  const newest = checkpoints.at(-1);
  if (!newest) return;
  const base = keepFor > 0 ? checkpoints.findLast(({ time }) => time <= retention.now - keepFor) : newest;
  const start = base?.start ?? 0;
  const kept = thin(
    checkpoints.filter((checkpoint) => checkpoint.start >= start),
    keepFor / BASES_PER_RETENTION,
  );
  // The writer of the newest checkpoint may have died between its rename and its sync.
  syncDirectory(files);
  const obsolete = listCheckpoints(files).filter((version) => version < newest.start && !kept.has(version));
  for (const version of obsolete) files.remove(checkpointName(version));
  // No checkpoint may outlive its log.
  if (obsolete.length > 0) syncDirectory(files);
  const segments = listSegments(files);
  for (const [i, first] of segments.entries()) {
    const next = segments[i + 1] ?? retention.activeSegment ?? first;
    if (next > first && next <= start + 1) files.remove(segmentName(first));
  }
}
