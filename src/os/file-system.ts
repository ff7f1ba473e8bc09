// The seam that all access to a store's durable files passes, so that tests can fail, tear and forget writes.

import * as fs from 'node:fs';
import { TandemError } from '../errors';

export interface Syncable {
  sync(): void;
  /** Does not block the event loop. Do not close before it settles. */
  syncAsync(): Promise<void>;
  close(): void;
}

export interface OpenFile extends Syncable {
  size(): number;
  /** Fills `target` from `position`. Returns fewer bytes only at the end of the file. */
  read(target: Uint8Array, position: number): number;
  /** Writes all of `parts`, one after the other. */
  write(parts: readonly Uint8Array[], position: number): void;
  truncate(size: number): void;
}

/** One flat directory. Every failure is a TandemError with the code IO. */
export interface FileSystem {
  list(): string[];
  /** Returns undefined if there is no such file. */
  open(name: string, access: 'read' | 'write'): OpenFile | undefined;
  /** Opens for reading and writing. A file that exists keeps its contents. */
  create(name: string): OpenFile;
  rename(from: string, to: string): void;
  /** A missing file is not an error. */
  remove(name: string): void;
  /** Syncing the directory makes creations, renames and removals durable. */
  openDirectory(): Syncable;
}

export function ioError(action: string, name: string, cause: unknown): TandemError {
  if (cause instanceof TandemError) return cause;
  const errno = (cause as NodeJS.ErrnoException).code ?? String(cause);
  const remedy =
    errno === 'ENOSPC' || errno === 'EDQUOT'
      ? 'Free some disk space.'
      : "Check the disk, and the store's directory and its permissions.";
  return new TandemError('IO', `Could not ${action} ${name}: ${errno}. ${remedy}`, { cause });
}

export function closing<F extends Syncable, T>(file: F, use: (file: F) => T): T {
  try {
    return use(file);
  } finally {
    file.close();
  }
}

export function syncDirectory(files: FileSystem): void {
  closing(files.openDirectory(), (directory) => directory.sync());
}

function attempt<T>(action: string, name: string, call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw ioError(action, name, error);
  }
}

class DiskFile implements OpenFile {
  constructor(
    private descriptor: number,
    private readonly name: string,
    private readonly isDirectory = false,
  ) {}

  size(): number {
    return attempt('measure', this.name, () => fs.fstatSync(this.descriptor).size);
  }

  read(target: Uint8Array, position: number): number {
    return attempt('read', this.name, () => {
      let done = 0;
      while (done < target.length) {
        const count = fs.readSync(this.descriptor, target, done, target.length - done, position + done);
        if (count === 0) break;
        done += count;
      }
      return done;
    });
  }

  write(parts: readonly Uint8Array[], position: number): void {
    attempt('write', this.name, () => {
      const written = position + fs.writevSync(this.descriptor, parts, position);
      // A short write is finished part by part, which also brings out its error.
      let start = position;
      for (const part of parts) {
        for (let done = Math.max(0, written - start); done < part.length; ) {
          done += fs.writeSync(this.descriptor, part, done, part.length - done, start + done);
        }
        start += part.length;
      }
    });
  }

  truncate(size: number): void {
    attempt('truncate', this.name, () => fs.ftruncateSync(this.descriptor, size));
  }

  sync(): void {
    attempt('sync', this.name, () => (this.isDirectory ? fs.fsyncSync : fs.fdatasyncSync)(this.descriptor));
  }

  syncAsync(): Promise<void> {
    return new Promise((resolve, reject) => {
      const sync = this.isDirectory ? fs.fsync : fs.fdatasync;
      sync(this.descriptor, (error) => (error ? reject(ioError('sync', this.name, error)) : resolve()));
    });
  }

  close(): void {
    const { descriptor } = this;
    // The number may be given to another file, which a second close must not reach.
    this.descriptor = -1;
    if (descriptor >= 0) attempt('close', this.name, () => fs.closeSync(descriptor));
  }
}

/** The real disk. `path` maps a file's name to its path, and '.' to the directory. */
export function diskFileSystem(path: (file: string) => string, mode = 0o600): FileSystem {
  const { O_CREAT, O_RDWR } = fs.constants;
  return {
    list: () => attempt('list', "the store's directory", () => fs.readdirSync(path('.'))),
    open(name, access) {
      try {
        return new DiskFile(fs.openSync(path(name), access === 'read' ? 'r' : 'r+'), name);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
        throw ioError('open', name, error);
      }
    },
    create: (name) =>
      attempt('create', name, () => new DiskFile(fs.openSync(path(name), O_CREAT | O_RDWR, mode), name)),
    rename: (from, to) => attempt('rename', from, () => fs.renameSync(path(from), path(to))),
    remove(name) {
      try {
        fs.unlinkSync(path(name));
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw ioError('remove', name, error);
      }
    },
    openDirectory() {
      const name = "the store's directory";
      return attempt('open', name, () => new DiskFile(fs.openSync(path('.'), 'r'), name, true));
    },
  };
}
