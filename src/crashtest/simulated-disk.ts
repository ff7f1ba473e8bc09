// A disk in memory that loses power. Whatever was not synced survives by chance: each sector of each write, each
// change of a file's size and each change to the directory on its own. Bytes that were not written do not change.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type FileSystem, ioError, type OpenFile, type Syncable } from '../os/file-system';

/** Stands for the end of the running process. Code under test must let it pass. */
export class Interrupted extends Error {}

/** 'power' fails every later operation too; 'kill' and the errors strike once. A write is cut short by any. */
export type Fault = 'power' | 'kill' | 'ENOSPC' | 'EIO';

const SECTOR_BYTES = 512;

class Contents {
  private buffer = Buffer.alloc(0);
  private size = 0;

  get bytes(): Buffer {
    return this.buffer.subarray(0, this.size);
  }

  /** Without `bytes`, sets the size to `position`. */
  change({ position, bytes }: Change): this {
    const size = bytes ? Math.max(this.size, position + bytes.length) : position;
    if (size > this.buffer.length) this.buffer = Buffer.concat([this.bytes], size * 2);
    else if (size < this.size) this.buffer.fill(0, size, this.size);
    this.size = size;
    if (bytes) this.buffer.set(bytes, position);
    return this;
  }
}

interface Change {
  position: number;
  bytes?: Uint8Array;
}

class Inode {
  readonly cached = new Contents();
  readonly durable = new Contents();
  readonly unsynced: Change[] = [];
}

/** One atomic change to the directory. */
type Relink = [name: string, inode: Inode | undefined][];

function relink(directory: Map<string, Inode>, change: Relink): void {
  for (const [name, inode] of change) {
    if (inode) directory.set(name, inode);
    else directory.delete(name);
  }
}

export class SimulatedDisk implements FileSystem {
  /** How many operations that change or sync something have been tried. */
  operations = 0;
  openHandles = 0;
  /** Those operations, each as its action and file. */
  readonly trace: string[] = [];
  private readonly cached = new Map<string, Inode>();
  private readonly durable = new Map<string, Inode>();
  private readonly unsynced: Relink[] = [];
  private readonly faults = new Map<number, Fault>();
  private powered = true;
  private state: number;

  constructor(seed: number) {
    this.state = Math.imul(seed + 1, 0x9e3779b1);
  }

  /** Makes an operation fail: the next one if `after` is 0. */
  inject(fault: Fault, after = 0): void {
    this.faults.set(this.operations + after, fault);
  }

  clearFaults(): void {
    this.faults.clear();
  }

  /** A new disk with what a power cut at this moment might leave. Each call draws anew. */
  afterPowerCut(): SimulatedDisk {
    const disk = new SimulatedDisk(this.random(2 ** 31));
    const directory = new Map(this.durable);
    for (const change of this.unsynced) if (this.random(2)) relink(directory, change);
    for (const [name, inode] of directory) {
      const contents = new Contents().change({ position: 0, bytes: inode.durable.bytes });
      this.writeSome(contents, inode.unsynced);
      disk.setContents(name, contents.bytes);
    }
    return disk;
  }

  /** The file as a reader would see it now. */
  contents(name: string): Buffer {
    return Buffer.from(this.existing('read', name).cached.bytes);
  }

  /** Replaces a file durably, as damage or a copy would. */
  setContents(name: string, bytes: Uint8Array): void {
    const inode = new Inode();
    inode.cached.change({ position: 0, bytes });
    inode.durable.change({ position: 0, bytes });
    this.cached.set(name, inode);
    this.durable.set(name, inode);
  }

  /** Copies the files to a real directory, in which none of them may exist. */
  exportTo(directory: string): void {
    mkdirSync(directory, { recursive: true });
    for (const [name, inode] of this.cached) {
      writeFileSync(join(directory, name), inode.cached.bytes, { flag: 'wx', mode: 0o600 });
    }
  }

  list(): string[] {
    return [...this.cached.keys()];
  }

  open(name: string, access: 'read' | 'write'): OpenFile | undefined {
    const inode = this.cached.get(name);
    return inode && this.handle(name, inode, access);
  }

  create(name: string): OpenFile {
    let inode = this.cached.get(name);
    if (!inode) {
      inode = new Inode();
      this.changeDirectory('create', [[name, inode]]);
    }
    return this.handle(name, inode, 'write');
  }

  rename(from: string, to: string): void {
    this.changeDirectory('rename', [
      [from, undefined],
      [to, this.existing('rename', from)],
    ]);
  }

  remove(name: string): void {
    if (this.cached.has(name)) this.changeDirectory('remove', [[name, undefined]]);
  }

  openDirectory(): Syncable {
    return this.syncable(this.unsynced, (changes) => {
      this.operate('sync', 'the directory');
      for (const change of this.unsynced.splice(0, changes)) relink(this.durable, change);
    });
  }

  private handle(name: string, inode: Inode, access: 'read' | 'write'): OpenFile {
    const { cached, durable, unsynced } = inode;
    const record = (change: Change): void => {
      if (access === 'read') throw ioError('write', name, { code: 'EBADF' });
      cached.change(change);
      unsynced.push(change);
    };
    return {
      ...this.syncable(unsynced, (changes) => {
        this.operate('sync', name, (fault) => {
          // As on Linux, pages that could not be written count as clean, and the next sync succeeds without them.
          if (fault === 'EIO' || fault === 'ENOSPC') this.writeSome(durable, unsynced.splice(0));
        });
        for (const change of unsynced.splice(0, changes)) durable.change(change);
      }),
      size: () => cached.bytes.length,
      read: (target, position) => cached.bytes.subarray(position).copy(target),
      write: (parts, position) => {
        const bytes = Buffer.concat(parts);
        this.operate('write', name, () =>
          record({ position, bytes: bytes.subarray(0, this.random(bytes.length + 1)) }),
        );
        record({ position, bytes });
      },
      truncate: (size) => {
        this.operate('truncate', name);
        record({ position: size });
      },
    };
  }

  /** An asynchronous sync ends later, and covers only the changes that were made before it began. */
  private syncable(pending: unknown[], sync: (changes: number) => void): Syncable {
    let isOpen = true;
    this.openHandles++;
    return {
      sync: () => sync(pending.length),
      syncAsync: async () => {
        const last = pending.at(-1);
        await undefined;
        sync(pending.indexOf(last) + 1);
      },
      close: () => {
        if (isOpen) this.openHandles--;
        isOpen = false;
      },
    };
  }

  private existing(action: string, name: string): Inode {
    const inode = this.cached.get(name);
    if (!inode) throw ioError(action, name, { code: 'ENOENT' });
    return inode;
  }

  private changeDirectory(action: string, change: Relink): void {
    this.operate(action, change[0][0]);
    relink(this.cached, change);
    this.unsynced.push(change);
  }

  private operate(action: string, name: string, partly?: (fault: Fault) => void): void {
    if (!this.powered) throw new Interrupted('The power is off.');
    this.trace.push(`${action} ${name}`);
    const fault = this.faults.get(this.operations++);
    if (!fault) return;
    partly?.(fault);
    this.powered = fault !== 'power';
    if (fault === 'power' || fault === 'kill')
      throw new Interrupted(`Interrupted (${fault}) at: ${action} ${name}.`);
    throw ioError(action, name, { code: fault });
  }

  private writeSome(contents: Contents, changes: Change[]): void {
    const tenths = [0, 5, 9, 10][this.random(4)];
    for (const { position, bytes } of changes) {
      if (!bytes) {
        if (this.random(10) < tenths) contents.change({ position });
        continue;
      }
      for (let start = 0, end = 0; start < bytes.length; start = end) {
        end = start + SECTOR_BYTES - ((position + start) % SECTOR_BYTES);
        if (this.random(10) < tenths)
          contents.change({ position: position + start, bytes: bytes.subarray(start, end) });
      }
    }
  }

  private random(bound: number): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) % bound;
  }
}
