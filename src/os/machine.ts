import { statSync } from 'node:fs';
import { addon } from './addon';
import { deviceAndInode } from './descriptor';
import { systemError } from './system-error';

let neverWoken: Int32Array | undefined;

/** Differs after each restart of the machine. */
export function bootId(): string {
  const result = addon().bootId();
  if (typeof result === 'number') throw systemError(result, 'read', 'the boot id of the system');
  return result.trim();
}

/** Device, inode and birth time: kept by a rename, but not by a copy, even one that reuses the inode. */
export function fileIdentity(path: string): string {
  try {
    const status = statSync(path, { bigint: true });
    return `${deviceAndInode(status)}:${status.birthtimeNs}`;
  } catch (error) {
    const { errno } = error as NodeJS.ErrnoException;
    throw errno === undefined ? error : systemError(errno, 'examine', path);
  }
}

/** Blocks the thread. Needs no addon. */
export function sleep(milliseconds: number): void {
  neverWoken ??= new Int32Array(new SharedArrayBuffer(4));
  if (milliseconds > 0) Atomics.wait(neverWoken, 0, 0, milliseconds);
}
