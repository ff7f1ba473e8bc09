import { addon, Lock, OpenAs } from './addon';
import { Descriptor, deviceAndInode } from './descriptor';
import { checked } from './system-error';

/**
 * Locks on single bytes of a file, which may lie past its end. They belong to this object, not to the process,
 * and end with `close()`, with the thread or with the process. A stopped holder keeps them.
 */
export class LockFile {
  /** Device and inode. */
  readonly identity: string;
  private readonly file: Descriptor;

  static open(path: string, options: { create: boolean; mode: number }): LockFile {
    return new LockFile(
      new Descriptor(path, options.create ? OpenAs.ExistingOrNew : OpenAs.Existing, options.mode),
    );
  }

  private constructor(file: Descriptor) {
    this.file = file;
    this.identity = deviceAndInode(file.status());
  }

  /** Never waits. A lock that this object holds already is converted in one step, or else kept as it was. */
  tryLock(byte: number, shared = false): boolean {
    const result = addon().setLock(this.file.fd, shared ? Lock.Shared : Lock.Exclusive, byte);
    return checked(result, 'lock', this.file.path) === 1;
  }

  unlock(byte: number): void {
    checked(addon().setLock(this.file.fd, Lock.None, byte), 'unlock', this.file.path);
  }

  /** Whether anyone else holds any of `count` bytes. A count of 0 takes in every byte from `byte` on. */
  isLocked(byte: number, count = 1): boolean {
    return checked(addon().isLocked(this.file.fd, byte, count), 'test a lock on', this.file.path) === 1;
  }

  isDeleted(): boolean {
    return this.file.status().nlink === 0n;
  }

  close(): void {
    this.file.close();
  }
}
