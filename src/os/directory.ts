import { realpathSync, statSync } from 'node:fs';
import { TandemError } from '../errors';
import { addon, FileSystemKind, OpenAs } from './addon';
import { Descriptor, deviceAndInode } from './descriptor';
import { checked } from './system-error';

/** A directory held open, so that whatever later takes its place at the same path is never mistaken for it. */
export class Directory {
  /** The real path at the time of opening, for messages. */
  readonly name: string;
  /** Device and inode. */
  readonly identity: string;
  private readonly descriptor: Descriptor;
  /** A path that follows the descriptor, where the system has one. */
  private readonly pinnedPath: string | undefined;

  static open(path: string): Directory {
    const descriptor = new Descriptor(path, OpenAs.Directory, 0);
    try {
      return new Directory(descriptor);
    } catch (cause) {
      descriptor.close();
      throw new TandemError('IO', `${path} was moved or deleted while it was being opened. Try again.`, {
        cause,
      });
    }
  }

  private constructor(descriptor: Descriptor) {
    this.descriptor = descriptor;
    this.name = realpathSync.native(descriptor.path);
    this.identity = deviceAndInode(descriptor.status());
    const link = `/proc/self/fd/${descriptor.fd}`;
    this.pinnedPath = this.isAt(link) ? link : undefined;
  }

  /** The path of a file in this directory. It holds only in this process, and only until `close()`. */
  path(file: string): string {
    this.descriptor.assertOpen();
    if (this.pinnedPath === undefined && !this.isAt(this.name)) {
      throw new TandemError(
        'IO',
        `${this.name} was moved or deleted while open. Close the store and open it again.`,
      );
    }
    return `${this.pinnedPath ?? this.name}/${file}`;
  }

  isNetworkFileSystem(): boolean {
    return this.fileSystem() === FileSystemKind.Network;
  }

  isMemoryFileSystem(): boolean {
    return this.fileSystem() === FileSystemKind.Memory;
  }

  close(): void {
    this.descriptor.close();
  }

  private fileSystem(): FileSystemKind {
    return checked(addon().fileSystem(this.descriptor.fd), 'examine the file system of', this.name);
  }

  private isAt(path: string): boolean {
    try {
      return deviceAndInode(statSync(path, { bigint: true })) === this.identity;
    } catch {
      return false;
    }
  }
}
