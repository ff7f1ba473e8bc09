import { constants } from 'node:buffer';
import { TandemError } from '../errors';
import { addon, type Mapping, type MappingHandle, OpenAs, USE_SHARED_ARRAY_BUFFER } from './addon';
import { Descriptor } from './descriptor';
import { FutexWaiting } from './futex-waiting';
import { checked, errnoName, systemError } from './system-error';
import type { Waiting } from './waiting';

const GIB = 2 ** 30;

/** The largest mapping that this runtime can show as one buffer. */
export function maxAddressBytes(): number {
  return Math.min(constants.MAX_LENGTH, process.versions.bun ? 4 * GIB : 32 * GIB);
}

/**
 * A file mapped into memory that every process shares. The buffer usually reaches far past the end of the file;
 * touching a page that was not reserved ends the process with SIGBUS.
 */
export class MappedFile {
  readonly buffer: ArrayBuffer;
  readonly waiting: Waiting;
  private readonly futexes: FutexWaiting;
  private readonly handle: MappingHandle;
  private readonly file: Descriptor;

  /** With `create`, the file must not exist yet. */
  static open(path: string, options: { addressBytes: number; create: boolean; mode: number }): MappedFile {
    const { addressBytes, create, mode } = options;
    if (!(Number.isInteger(addressBytes) && addressBytes > 0 && addressBytes <= maxAddressBytes())) {
      throw new TandemError(
        'UNSUPPORTED',
        `Cannot map ${addressBytes} bytes: this runtime maps from 1 to ${maxAddressBytes()}. ` +
          'Lower maxSize; more than 4 GiB needs Node 22 or later.',
      );
    }
    const file = new Descriptor(path, create ? OpenAs.New : OpenAs.Existing, mode);
    try {
      return new MappedFile(file, map(file, addressBytes));
    } catch (error) {
      file.close();
      throw error;
    }
  }

  private constructor(file: Descriptor, mapping: Mapping) {
    this.file = file;
    this.buffer = mapping.buffer;
    this.handle = mapping.handle;
    this.futexes = new FutexWaiting(mapping, file);
    this.waiting = this.futexes;
  }

  /** Claims disk blocks for the range, extending the file if need be. Never changes or drops what is there. */
  reserve(offset: number, length: number): void {
    if (length === 0) return;
    checked(addon().reserve(this.file.fd, offset, length), `reserve ${length} bytes in`, this.file.path);
  }

  /** Gives the range's disk blocks back. It reads as zeros, and must be reserved again before use. */
  release(offset: number, length: number): void {
    if (length === 0) return;
    const result = addon().punchHole(this.file.fd, offset, length);
    if (result >= 0) return;
    if (!['ENOTSUP', 'EOPNOTSUPP'].includes(errnoName(result))) {
      throw systemError(result, `release ${length} bytes in`, this.file.path);
    }
    new Uint8Array(this.buffer).fill(0, offset, Math.min(offset + length, this.storedBytes()));
  }

  storedBytes(): number {
    return Number(this.file.status().size);
  }

  sync(): void {
    checked(addon().sync(this.handle, this.file.fd), 'sync', this.file.path);
  }

  /** A hint for everything from `offset` on, which the system may ignore. */
  preferHugePages(offset: number): void {
    this.file.assertOpen();
    addon().preferHugePages(this.handle, offset);
  }

  insistOnSmallPages(): void {
    this.file.assertOpen();
    checked(addon().insistOnSmallPages(this.handle), 'choose the page size of', this.file.path);
  }

  /** Writes the file out and reads it back in small pages. That works only while no other mapping uses it. */
  recache(): void {
    checked(addon().recache(this.handle, this.file.fd), 'drop the cached pages of', this.file.path);
  }

  /** Ends every asynchronous wait. From here on the buffer shows private zeros, and waits return at once. */
  close(): void {
    if (!this.file.isOpen) return;
    this.futexes.cancelAll();
    // Where the system refuses the swap (strict overcommit), the file stays mapped until the buffer is collected.
    addon().retire(this.handle);
    this.file.close();
  }
}

/** Whether native/uncounted_buffer.c is tested on this runtime. Add a version here only with its test. */
function hasKnownV8(): boolean {
  const { bun, deno, electron, node } = process.versions;
  const isLinuxX64 = process.platform === 'linux' && process.arch === 'x64';
  return isLinuxX64 && !bun && !deno && !electron && /^(20|22|24)\./.test(node);
}

function map(file: Descriptor, addressBytes: number): Mapping {
  let mapping: Mapping | number | undefined;
  let cause: unknown;
  try {
    mapping = addon().map(file.fd, addressBytes, hasKnownV8() ? 1 : 0);
  } catch (error) {
    cause = error;
  }
  if (typeof mapping === 'number') throw systemError(mapping, `map ${addressBytes} bytes of`, file.path);
  if (mapping !== undefined) return mapping;
  throw new TandemError(
    'UNSUPPORTED',
    `This runtime refuses an external buffer of ${addressBytes} bytes (Electron refuses all), ` +
      `so it cannot share a store in a directory. ${USE_SHARED_ARRAY_BUFFER}`,
    { cause },
  );
}
