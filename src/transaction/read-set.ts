import { ByteBuffer } from '../codec/byte-buffer';
import type { Memory, Ref } from '../region/memory';
import { catalogStamp } from '../table/catalog';
import { findDescriptor } from '../table/hash-index';
import type { Path } from '../table/path';
import { Scanner } from '../table/scanner';
import { changedSince, NO_OWNER, stampOf, Table, visibleVersion } from '../table/versions';

interface AbsentKey {
  table: Ref;
  key: Buffer;
  hash: number;
}

type Scan = Pick<Scanner, 'table' | 'covered'>;

const KEPT_READS = 4096;
const absentKey = new ByteBuffer();

/**
 * What a transaction has read, in private memory. If none of it has changed when the transaction
 * commits, it is as if it had run wholly at that moment. Its view keeps all of these blocks readable.
 */
export class ReadSet {
  private readonly memory: Memory;
  private readonly path: Path;
  private descriptors: Ref[] = [];
  private descriptorCount = 0;
  private readonly tables: Ref[] = [];
  private tableCount = 0;
  private lastTable: Ref = 0;
  private absent: AbsentKey[] | undefined = undefined;
  private scans: Scan[] | undefined = undefined;
  private counted: Ref[] | undefined = undefined;

  constructor(memory: Memory, path: Path) {
    this.memory = memory;
    this.path = path;
  }

  clear(): void {
    if (this.descriptorCount > KEPT_READS) this.descriptors = [];
    this.descriptorCount = this.tableCount = this.lastTable = 0;
    this.absent = this.scans = this.counted = undefined;
  }

  addTable(table: Ref): void {
    if (table === this.lastTable) return;
    this.lastTable = table;
    for (let i = 0; i < this.tableCount; i++) if (this.tables[i] === table) return;
    this.tables[this.tableCount++] = table;
  }

  addKey(descriptor: Ref): void {
    this.descriptors[this.descriptorCount++] = descriptor;
  }

  /** By its bytes: the descriptor of an absent key may be removed, and another take its place. */
  addAbsentKey(table: Ref, key: ByteBuffer, hash: number): void {
    this.absent ??= [];
    this.absent.push({ table, key: key.copy(), hash });
  }

  addScan(scanner: Scan): void {
    this.scans ??= [];
    this.scans.push(scanner);
  }

  addCount(table: Ref): void {
    this.counted ??= [];
    if (!this.counted.includes(table)) this.counted.push(table);
  }

  /** Under the commit latch. */
  isUnchanged(view: number): boolean {
    const { memory, descriptors } = this;
    for (let i = 0; i < this.descriptorCount; i++)
      if (changedSince(memory, descriptors[i], view)) return false;
    return (
      (catalogStamp(memory) <= view || this.tablesRemain()) &&
      (this.absent === undefined || this.stillAbsent(this.absent, view)) &&
      (this.counted === undefined || this.countsRemain(this.counted, view)) &&
      (this.scans === undefined || this.scansRemain(this.scans, view))
    );
  }

  private tablesRemain(): boolean {
    const { memory } = this;
    return this.tables.slice(0, this.tableCount).every((table) => {
      // The catalogue's root has the stamp 0, and the transaction's own tables a negative one.
      if (stampOf(memory, table) <= 0) return true;
      return (
        visibleVersion(memory, memory.get(table, Table.Name), Number.POSITIVE_INFINITY, NO_OWNER) === table
      );
    });
  }

  private stillAbsent(keys: AbsentKey[], view: number): boolean {
    return keys.every(({ table, key, hash }) => {
      absentKey.assign(key);
      const descriptor = findDescriptor(this.memory, table, absentKey, hash);
      return descriptor === 0 || !changedSince(this.memory, descriptor, view);
    });
  }

  private countsRemain(tables: Ref[], view: number): boolean {
    return tables.every((table) => this.memory.getNumber(table, Table.CountStamp) <= view);
  }

  private scansRemain(scans: Scan[], view: number): boolean {
    return scans.every((scan) => {
      const bounds = scan.covered();
      if (bounds === undefined) return true;
      const scanner = new Scanner(this.memory, this.path, scan.table, bounds, false);
      for (let descriptor = scanner.next(); descriptor !== 0; descriptor = scanner.next()) {
        if (changedSince(this.memory, descriptor, view)) return false;
      }
      return true;
    });
  }
}
