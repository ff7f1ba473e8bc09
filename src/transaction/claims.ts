import type { ByteBuffer } from '../codec/byte-buffer';
import { isReserveClass, Kind, sizeClassOf, unitsOf } from '../region/blocks';
import { structureLatch } from '../region/layout';
import { type Memory, type Ref, unitsFor } from '../region/memory';
import type { Participant } from '../region/participant';
import { CATALOG, type TableDefinition } from '../table/catalog';
import { findDescriptor } from '../table/hash-index';
import type { Indexes } from '../table/indexes';
import { hashKey, KeyBlock, keyEquals } from '../table/keys';
import { claimStamp, ownerOf, stampOf, Table, Version, writeTombstone } from '../table/versions';
import { type LogBuffer, ownerFor } from './log-buffer';
import { undoTo } from './rollback';

/** One transaction's writes: each puts an uncommitted version on top of a key's chain. */
export class Claims {
  owner: number;
  view = 0;
  /** Rises with each new key, so that the transaction's own scans know to look again. */
  insertions = 0;
  /** For a small write that is part of a removal, and so must succeed in a full store. */
  usesReserve = false;
  private readonly participant: Participant;
  private readonly memory: Memory;
  private readonly indexes: Indexes;
  private readonly log: LogBuffer;
  private savepoint = 0;
  private descriptor: Ref = 0;
  /** The key that was read last, since a write to it often follows. The view keeps it readable. */
  private readKey: Ref = 0;
  private readTable: Ref = 0;

  constructor(participant: Participant, indexes: Indexes, log: LogBuffer) {
    this.participant = participant;
    this.memory = participant.memory;
    this.indexes = indexes;
    this.log = log;
    this.owner = ownerFor(participant.index, log.index);
  }

  /** The descriptor of the key that `write` last claimed, or failed to claim. */
  get lastKey(): Ref {
    return this.descriptor;
  }

  begin(view: number): void {
    this.view = view;
    this.savepoint = 0;
    this.readKey = 0;
  }

  noteRead(table: Ref, descriptor: Ref): void {
    this.readTable = table;
    this.readKey = descriptor;
  }

  /** From here on, a write no longer replaces a version written before. */
  startSavepoint(): void {
    this.savepoint++;
  }

  /** Writes a value, or a tombstone. Returns 0, or the version that stands in the way. */
  write(table: Ref, key: ByteBuffer, value: ByteBuffer | undefined): Ref {
    const { memory, log } = this;
    for (;;) {
      const descriptor = this.find(table, key);
      const head = descriptor === 0 ? 0 : memory.load(descriptor, KeyBlock.Head);
      this.descriptor = descriptor;
      if (head !== 0) {
        const stamp = stampOf(memory, head);
        if (stamp < 0 ? ownerOf(stamp) !== this.owner : stamp > this.view) return head;
        if (stamp < 0 && table !== CATALOG && this.canReplace(head, stamp, value)) {
          this.fill(head, descriptor, table, value);
          return 0;
        }
      }
      log.reserve(value === undefined || this.usesReserve);
      const version = this.allocate(value);
      this.label(version, head);
      this.fill(version, descriptor, table, value);
      if (head === 0 ? this.insert(table, key, version) : this.stack(table, descriptor, head, version)) {
        return 0;
      }
    }
  }

  /** Puts a new, empty root on the name that `write` has just claimed in the catalogue. */
  addRoot(definition: TableDefinition, options: ByteBuffer): void {
    const { memory, descriptor } = this;
    this.log.reserve(true);
    const head = memory.get(descriptor, KeyBlock.Head);
    const root = this.participant.heap.allocateOrBorrow(Kind.Table, unitsFor(Table.Options, options.length));
    memory.fill(root, Table.Directory, Table.Options - Table.Directory, 0);
    memory.set(root, Table.Format, definition.format);
    memory.set(root, Table.Name, descriptor);
    memory.set(root, Version.Length, options.length);
    memory.copyIn(root, Table.Options, options.words, 0, (options.length + 3) >> 2);
    this.label(root, head);
    this.stack(CATALOG, descriptor, head, root);
  }

  private find(table: Ref, key: ByteBuffer): Ref {
    const { memory, readKey } = this;
    // A descriptor without a head is being removed, and another may have taken its place. The caller loads it again.
    const isLastRead = readKey !== 0 && table === this.readTable && keyEquals(memory, key, readKey);
    if (isLastRead && memory.get(readKey, KeyBlock.Head) !== 0) return readKey;
    return findDescriptor(memory, table, key, hashKey(key, this.participant.region.seed));
  }

  private canReplace(version: Ref, stamp: number, value: ByteBuffer | undefined): boolean {
    if (stamp !== claimStamp(this.owner, this.savepoint)) return false;
    if (value === undefined) return true;
    const fits = unitsFor(Version.Value, value.length) <= unitsOf(this.memory, version);
    return fits && !isReserveClass(sizeClassOf(this.memory, version));
  }

  private allocate(value: ByteBuffer | undefined): Ref {
    const { heap } = this.participant;
    if (value === undefined) return heap.allocateOrBorrow(Kind.Version, unitsFor(Version.Table + 1));
    const units = unitsFor(Version.Value, value.length);
    return this.usesReserve ? heap.allocateOrBorrow(Kind.Version, units) : heap.allocate(Kind.Version, units);
  }

  private label(version: Ref, older: Ref): void {
    this.memory.setNumber(version, Version.Stamp, claimStamp(this.owner, this.savepoint));
    this.memory.set(version, Version.Older, older);
  }

  private fill(version: Ref, descriptor: Ref, table: Ref, value: ByteBuffer | undefined): void {
    if (value === undefined) writeTombstone(this.memory, version, descriptor, table);
    else {
      this.memory.copyIn(version, Version.Value, value.words, 0, (value.length + 3) >> 2);
      this.memory.set(version, Version.Length, value.length);
    }
  }

  private stack(table: Ref, descriptor: Ref, head: Ref, version: Ref): boolean {
    const { log } = this;
    log.commitAppend(descriptor, version, table);
    if (this.memory.swap(descriptor, KeyBlock.Head, head, version)) return true;
    undoTo(this.participant, log, log.length - 1);
    return false;
  }

  private insert(table: Ref, key: ByteBuffer, version: Ref): boolean {
    const { memory, participant } = this;
    const hash = hashKey(key, participant.region.seed);
    const descriptor = this.indexes.beginInsert(table, key, hash, version);
    if (descriptor === 0) {
      participant.heap.freePending();
      return false;
    }
    if (memory.get(version, Version.Length) < 0) memory.set(version, Version.Descriptor, descriptor);
    this.log.commitAppend(descriptor, version, table);
    participant.latches.release(structureLatch(table));
    this.descriptor = descriptor;
    this.insertions++;
    return true;
  }
}
