import type { CommitLog, Spill } from '../log/commit-log';
import { Operation, RedoWriter } from '../log/redo-record';
import type { Memory, Ref } from '../region/memory';
import { CATALOG } from '../table/catalog';
import { KeyBlock, keyLength } from '../table/keys';
import { isLive, ownerOf, stampOf, Table, Version } from '../table/versions';
import { Entry, type LogBuffer } from './log-buffer';

const NO_SPILL = new Uint8Array(0);

/** Turns a log buffer into a redo record: changes to the catalogue first, then each key's last write. */
export class RedoBuilder {
  readonly record: RedoWriter = new RedoWriter();
  private readonly memory: Memory;
  private readonly log: CommitLog;
  private readonly limit: number;
  private section: Ref = 0;
  private overflowed = false;
  private spill: Spill | undefined = undefined;

  constructor(memory: Memory, log: CommitLog, limit: number) {
    this.memory = memory;
    this.log = log;
    this.limit = limit;
  }

  /** `catalogOwner` is the transaction's owner number if it has written to the catalogue, or negative. */
  build(entries: LogBuffer, catalogOwner: number): void {
    const { memory, record } = this;
    record.reset();
    this.section = 0;
    this.overflowed = false;
    if (catalogOwner >= 0) this.addCatalogChanges(entries);
    for (let position = 0; position < entries.length; position++) {
      const entry = entries.entry(position);
      const table = memory.get(entry, Entry.Table);
      if (table === CATALOG || !this.isLastWrite(entry)) continue;
      if (catalogOwner >= 0 && this.wasReplaced(table, catalogOwner)) continue;
      if (table !== this.section) this.addSection(table);
      const version = memory.get(entry, Entry.Version);
      const descriptor = memory.get(entry, Entry.Descriptor);
      if (isLive(memory, version)) this.addWithPayload(Operation.Put, descriptor, version, Version.Value);
      else this.addKey(Operation.Delete, descriptor, 0, 0);
      if (record.operationBytes > this.limit && !this.overflow()) break;
    }
    if (this.overflowed) {
      this.overflow();
      record.add(Operation.Spill, this.spill?.finish() ?? NO_SPILL);
    }
    record.finish();
  }

  buildEmpty(): void {
    this.record.reset();
    this.record.finish();
  }

  /** The record is past its commit point, so its spill belongs to the log. */
  handOver(): void {
    this.spill = undefined;
  }

  discard(): void {
    const spill = this.spill;
    this.spill = undefined;
    spill?.discard();
  }

  private addCatalogChanges(entries: LogBuffer): void {
    const { memory } = this;
    for (let position = 0; position < entries.length; position++) {
      const entry = entries.entry(position);
      if (memory.get(entry, Entry.Table) !== CATALOG || !this.isLastWrite(entry)) continue;
      const name = memory.get(entry, Entry.Descriptor);
      const root = memory.get(entry, Entry.Version);
      if (isLive(memory, root)) {
        this.addSection(root);
        this.addWithPayload(Operation.Create, name, root, Table.Options);
      } else {
        this.addKey(Operation.Section, name, 0, 0);
        this.addKey(Operation.Drop, name, 0, 0);
        this.section = 0;
      }
      if (this.record.operationBytes > this.limit) this.overflow();
    }
  }

  private isLastWrite(entry: Ref): boolean {
    const { memory } = this;
    return (
      memory.get(memory.get(entry, Entry.Descriptor), KeyBlock.Head) === memory.get(entry, Entry.Version)
    );
  }

  /** Whether the transaction itself went on to empty or drop the table. */
  private wasReplaced(table: Ref, owner: number): boolean {
    const head = this.memory.load(this.memory.get(table, Table.Name), KeyBlock.Head);
    const stamp = stampOf(this.memory, head);
    return head !== table && stamp < 0 && ownerOf(stamp) === owner;
  }

  private addSection(table: Ref): void {
    const { memory } = this;
    this.addKey(Operation.Section, memory.get(table, Table.Name), memory.get(table, Table.Format), 0);
    this.section = table;
  }

  private addWithPayload(type: Operation, descriptor: Ref, version: Ref, field: number): void {
    const length = this.memory.get(version, Version.Length);
    this.addKey(type, descriptor, length, length);
    this.record.appendWords(this.memory.words, version * 4 + field, length);
  }

  private addKey(type: Operation, descriptor: Ref, second: number, payloadLength: number): void {
    const length = keyLength(this.memory, descriptor);
    this.record.begin(type, length, second, payloadLength);
    this.record.appendWords(this.memory.words, descriptor * 4 + KeyBlock.Bytes, length);
  }

  /** Moves the operations so far to the spill. Returns false if there is no log to keep them for. */
  private overflow(): boolean {
    if (!this.overflowed) this.spill = this.log.openSpill();
    this.overflowed = true;
    if (this.record.operationBytes > 0) this.spill?.append(this.record.operations());
    this.record.reset();
    this.section = 0;
    return this.spill !== undefined;
  }
}
