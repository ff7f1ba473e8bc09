// Rebuilds a region from the checkpoint, the log and what is left of the old ring. It may be cut short anywhere.

import { isSpillName, listSegments, segmentName } from '../log/file-names';
import { cursorAfter, LogAppender } from '../log/log-appender';
import { LogState } from '../log/log-state';
import { syncLog } from '../log/log-sync';
import type { StoreFiles } from '../log/manifest';
import { replay, resumeLog } from '../log/replay';
import { closing, type FileSystem } from '../os/file-system';
import type { Region } from '../region/region';
import { Loader } from './loader';
import { type OldRing, redoRemains } from './ring-remains';

export interface ColdStart {
  store: StoreFiles;
  spillFiles: FileSystem;
  /** The ring of the region that the manifest names, if it is still there. */
  oldRing?: OldRing;
  onProgress?(): void;
}

/** For a store that has no files yet. */
export function startEmpty(region: Region): void {
  new LogState(region.memory).publish({ ...cursorAfter(0), position: 0, bytes: 0 });
}

/** `region` is new and private, and nobody is attached to the store. */
export function coldStart(region: Region, { store, spillFiles, oldRing, onProgress }: ColdStart): void {
  const loader = new Loader(region, onProgress);
  const state = new LogState(region.memory);
  try {
    const replayed = replay(store, loader);
    const { logged } = store.manifest;
    const remains = logged && oldRing ? redoRemains(oldRing, spillFiles, replayed, loader) : undefined;
    const { version, time } = remains ?? replayed;
    loader.finish(version, time);
    let cursor = logged && replayed.resume ? resumeLog(store, replayed.resume) : cursorAfter(version);
    if (remains && version > cursor.version) {
      const appender = new LogAppender(store, { spillFiles });
      try {
        cursor = appender.append(cursor, remains.records, replayed.version).cursor;
      } finally {
        appender.close();
      }
      syncLog(store, replayed.version, cursor);
    }
    state.publish({ ...cursor, position: 0, bytes: logBytesAfter(store, replayed.checkpoint?.start ?? 0) });
    state.synced = version;
    state.noteCheckpoint(0, replayed.checkpoint?.bytes ?? 0);
  } finally {
    loader.abandon();
  }
  for (const name of spillFiles.list()) if (isSpillName(name)) spillFiles.remove(name);
}

function logBytesAfter({ files }: StoreFiles, version: number): number {
  let bytes = 0;
  for (const first of listSegments(files)) {
    const file = first > version && files.open(segmentName(first), 'read');
    if (file) bytes += closing(file, () => file.size());
  }
  return bytes;
}
