import { TandemError } from '../errors';
import { packageRoot } from './package-files';

export enum OpenAs {
  Existing,
  ExistingOrNew,
  New,
  Directory,
}

export enum Lock {
  None,
  Shared,
  Exclusive,
}

export enum FileSystemKind {
  Disk,
  Memory,
  Network,
}

export type MappingHandle = { readonly kind: 'mapping' };
export type WaiterHandle = { readonly kind: 'waiter' };

/** The handle is valid only while the buffer is reachable, so keep the two together. */
export interface Mapping {
  readonly buffer: ArrayBuffer;
  readonly handle: MappingHandle;
}

/** The functions of native/. A negative number is a negated errno. */
export interface Addon {
  open(path: string, how: OpenAs, mode: number): number;
  close(fd: number): number;
  /** 0 if another holder is in the way. */
  setLock(fd: number, lock: Lock, byte: number): number;
  isLocked(fd: number, byte: number, count: number): number;
  reserve(fd: number, offset: number, length: number): number;
  punchHole(fd: number, offset: number, length: number): number;
  fileSystem(fd: number): number;
  /** Gives undefined or throws if the runtime refuses the external buffer. */
  map(fd: number, length: number, mayCallV8: 0 | 1): Mapping | number | undefined;
  /** Every asynchronous wait on the mapping must have been cancelled. */
  retire(mapping: MappingHandle): number;
  sync(mapping: MappingHandle, fd: number): number;
  preferHugePages(mapping: MappingHandle, offset: number): number;
  insistOnSmallPages(mapping: MappingHandle): number;
  recache(mapping: MappingHandle, fd: number): number;
  /** 1 if the time ran out. */
  wait(mapping: MappingHandle, index: number, expected: number, milliseconds: number): number;
  wake(mapping: MappingHandle, index: number): number;
  yieldProcessor(): number;
  createWaiter(onWaitEnded: () => void): WaiterHandle | number;
  startWait(
    waiter: WaiterHandle,
    mapping: MappingHandle,
    index: number,
    expected: number,
    milliseconds: number,
  ): number;
  cancelWait(waiter: WaiterHandle): number;
  keepAlive(waiter: WaiterHandle, keep: 0 | 1): number;
  bootId(): string | number;
}

export const USE_SHARED_ARRAY_BUFFER =
  'Threads of one process can still share a store: use open(new SharedArrayBuffer(bytes)).';

let loaded: Addon | undefined;

/** Loaded on first use: a store in a SharedArrayBuffer never needs it. */
export function addon(): Addon {
  loaded ??= load(packageRoot());
  return loaded;
}

function load(root: string): Addon {
  try {
    return require('node-gyp-build')(root);
  } catch (cause) {
    throw new TandemError(
      'UNSUPPORTED',
      `A store in a directory needs the native addon, which did not load on ${process.platform}-${process.arch}. ` +
        `On Linux or macOS, install a C compiler and run \`npm rebuild tandem-kv\`. ${USE_SHARED_ARRAY_BUFFER}`,
      { cause },
    );
  }
}
