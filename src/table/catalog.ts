// The catalogue is a table whose keys are table names and whose versions are the tables' roots. So
// creating, emptying and dropping a table are ordinary writes: transactional, and undone by rollback.

import { ByteBuffer } from '../codec/byte-buffer';
import { TandemError } from '../errors';
import { HEADER, Header } from '../region/layout';
import type { Memory, Ref } from '../region/memory';
import type { Region } from '../region/region';
import { findDescriptor } from './hash-index';
import { hashKey, keyLength, keyStart } from './keys';
import { NO_OWNER, Table, Version, visibleVersion } from './versions';

export const CATALOG: Ref = Header.CatalogRoot / 4;
export const MAX_TABLES = 4096;

/** What is stored with a table. The engine does not look inside. */
export interface TableDefinition {
  readonly format: number;
  readonly options: string;
}

export function catalogStamp(memory: Memory): number {
  return memory.getNumber(HEADER, Header.CatalogStamp);
}

export function nameOf(memory: Memory, table: Ref): string {
  const descriptor = memory.get(table, Table.Name);
  const start = keyStart(descriptor);
  return memory.bytes.subarray(start, start + keyLength(memory, descriptor)).toString();
}

export function definitionOf(memory: Memory, table: Ref): TableDefinition {
  const start = table * 16 + Table.Options * 4;
  const options = memory.bytes.subarray(start, start + memory.get(table, Version.Length)).toString();
  return { format: memory.get(table, Table.Format), options };
}

/** A table by its name. It finds the root that a view sees, and remembers it until the catalogue changes. */
export class TableName {
  readonly text: string;
  readonly key: ByteBuffer;
  /** The options that the user of this name counts on; any, if not set. */
  expected: string | undefined = undefined;
  private readonly region: Region;
  private readonly memory: Memory;
  private readonly hash: number;
  private root: Ref = 0;
  private rootStamp = -1;

  constructor(region: Region, text: string) {
    const bytes = Buffer.from(text);
    this.text = text;
    this.key = new ByteBuffer(bytes.length);
    this.key.assign(bytes);
    this.region = region;
    this.memory = region.memory;
    this.hash = hashKey(this.key, region.seed);
  }

  /** The root, or `NOT_FOUND`. `owner` is that of a transaction which has written to the catalogue. */
  resolve(view: number, owner: number): Ref {
    const stamp = catalogStamp(this.memory);
    if (stamp === this.rootStamp && stamp <= view && owner === NO_OWNER) return this.root;
    return this.lookUp(stamp, view, owner);
  }

  /** The root, or 0. A table that was created after the view is there, and looks empty. */
  find(view: number, owner: number): Ref {
    const { memory } = this;
    const descriptor = findDescriptor(memory, CATALOG, this.key, this.hash);
    if (descriptor === 0) return 0;
    const root = visibleVersion(memory, descriptor, view, owner);
    return root !== 0 ? root : visibleVersion(memory, descriptor, this.region.published(), owner);
  }

  private lookUp(stamp: number, view: number, owner: number): Ref {
    const root = this.find(view, owner);
    const name = JSON.stringify(this.text);
    if (root === 0) {
      throw new TandemError('NOT_FOUND', `The table ${name} was dropped. Call table() to create it again.`);
    }
    if (this.expected !== undefined && definitionOf(this.memory, root).options !== this.expected) {
      throw new TandemError(
        'NOT_FOUND',
        `The table ${name} was dropped and created again with other options. Call table() for the new one.`,
      );
    }
    if (stamp <= view && owner === NO_OWNER && catalogStamp(this.memory) === stamp) {
      this.root = root;
      this.rootStamp = stamp;
    }
    return root;
  }
}
