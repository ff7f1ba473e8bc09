import type { FileSystem } from '../os/file-system';

export const MANIFEST = 'manifest';
export const MANIFEST_DRAFT = 'manifest.tmp';
export const CHECKPOINT_DRAFT = 'checkpoint.tmp';
export const SYNC_MARK = 'synced';

function numbered(prefix: string, version: number): string {
  return `${prefix}-${String(version).padStart(16, '0')}`;
}

function listNumbered(files: FileSystem, pattern: RegExp): number[] {
  return files
    .list()
    .map((name) => Number(pattern.exec(name)?.[1]))
    .filter(Number.isSafeInteger)
    .sort((a, b) => a - b);
}

export function segmentName(firstVersion: number): string {
  return numbered('log', firstVersion);
}

export function checkpointName(startVersion: number): string {
  return numbered('checkpoint', startVersion);
}

/** The first version of each segment, ascending. */
export function listSegments(files: FileSystem): number[] {
  return listNumbered(files, /^log-(\d{16})$/);
}

/** The start version of each checkpoint, ascending. */
export function listCheckpoints(files: FileSystem): number[] {
  return listNumbered(files, /^checkpoint-(\d{16})$/);
}

export function isSpillName(name: string): boolean {
  return /^spill-[\w-]{1,100}$/.test(name);
}

/** Whether this layer would give a file that name. */
export function isLogFileName(name: string): boolean {
  return (
    [MANIFEST, MANIFEST_DRAFT, CHECKPOINT_DRAFT, SYNC_MARK].includes(name) ||
    /^(log|checkpoint)-\d{16}$/.test(name) ||
    isSpillName(name)
  );
}
