import { type BigIntStats, fstatSync } from 'node:fs';
import { TandemError } from '../errors';
import { addon, type OpenAs } from './addon';
import { checked } from './system-error';

const CLOSED = -1;

/** An open file that no child process inherits, and that the addon closes if its thread ends first. */
export class Descriptor {
  readonly path: string;
  private number: number;

  constructor(path: string, how: OpenAs, mode: number) {
    this.path = path;
    this.number = checked(addon().open(path, how, mode), 'open', path);
  }

  get isOpen(): boolean {
    return this.number !== CLOSED;
  }

  /** Throws once closed, because by then the number may belong to another file. */
  get fd(): number {
    this.assertOpen();
    return this.number;
  }

  assertOpen(): void {
    if (!this.isOpen) throw new TandemError('CLOSED', `${this.path} is closed. Open the store again.`);
  }

  status(): BigIntStats {
    return fstatSync(this.fd, { bigint: true });
  }

  close(): void {
    if (!this.isOpen) return;
    const fd = this.number;
    this.number = CLOSED;
    addon().close(fd);
  }
}

/** Unique among the files that exist or are open; a deleted file's inode can be reused after that. */
export function deviceAndInode(status: BigIntStats): string {
  return `${status.dev}:${status.ino}`;
}
