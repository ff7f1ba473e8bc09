import { ByteBuffer } from '../../codec/byte-buffer';
import { Kind } from '../../region/blocks';
import { HEADER, Header } from '../../region/layout';
import type { Memory, Ref } from '../../region/memory';
import { isWeighed, weightOf } from '../../table/cache-entries';
import { CATALOG, nameOf } from '../../table/catalog';
import {
  commonPrefixLength,
  compareKey,
  hashKey,
  hintOfBlock,
  KeyBlock,
  keyLength,
  keyStart,
  loadKey,
} from '../../table/keys';
import { Leaf, Node, Tower } from '../../table/nodes';
import { NO_OWNER, Table, visibleVersion } from '../../table/versions';
import type { Chains } from './chains';
import { HashIndexCheck } from './hash-index';
import { Found, type Survey } from './survey';

const MAX_LEVEL = 31;

function labelOf(survey: Survey, table: Ref): string {
  if (table === CATALOG) return 'the catalogue';
  const name = survey.memory.get(table, Table.Name);
  const isNamed = survey.isOnChain(table) && survey.isBlock(name) && holdsKey(survey, name);
  return isNamed
    ? `table ${JSON.stringify(nameOf(survey.memory, table).slice(0, 80))}`
    : `the dropped table ${table}`;
}

function holdsKey(survey: Survey, block: Ref): boolean {
  const length = keyLength(survey.memory, block);
  return length >= 0 && KeyBlock.Bytes + length / 4 <= survey.wordsOf(block);
}

/** Walks one table's skip list in key order, and holds each key against the hash index and its chain. */
export class TableCheck {
  private readonly survey: Survey;
  private readonly memory: Memory;
  private readonly chains: Chains;
  private readonly table: Ref;
  private readonly label: string;
  private readonly holder: string;
  private readonly hashes: HashIndexCheck;
  /** A table that is being taken apart has lost its hash index, its last keys and their fences. */
  private readonly isWhole: boolean;
  /** The last key or separator passed. */
  private readonly previous = new ByteBuffer();
  private previousKind: Kind = Kind.Free;
  private keys = 0;
  private liveKeys = 0;
  private liveBytes = 0;

  constructor(survey: Survey, chains: Chains, table: Ref) {
    this.survey = survey;
    this.memory = survey.memory;
    this.chains = chains;
    this.table = table;
    this.label = labelOf(survey, table);
    this.holder = `The skip list of ${this.label}`;
    this.hashes = new HashIndexCheck(survey, table, this.label);
    this.isWhole = this.memory.get(table, Table.Demolished) === 0;
  }

  run(): void {
    const { memory, table, label, survey } = this;
    const { problems } = survey;
    const top = memory.get(table, Table.Top);
    if (top !== 0 && survey.expect(top, undefined, Leaf.Words, this.holder)) {
      this.walk(top, Math.max(0, Math.min(MAX_LEVEL, memory.get(top, Node.Level))), 0, 0);
    }
    if (!this.isWhole) {
      if (table === CATALOG || survey.placeOf(table) !== Found.Garbage)
        problems.add('index', `${this.holder} is being taken apart while in use.`);
      return;
    }
    if (this.hashes.entries !== this.keys) {
      problems.add(
        'hash',
        `The hash index of ${label} has ${this.hashes.entries} keys, and its skip list ${this.keys}.`,
      );
    }
    problems.expectCount(`The number of keys in ${label}`, memory.get(table, Table.Count), this.liveKeys);
    problems.expectCount(
      `The number of bytes in ${label}`,
      memory.getNumber(table, Table.Bytes),
      this.liveBytes,
    );
    if (!(memory.getNumber(table, Table.CountStamp) <= memory.getNumber(HEADER, Header.Latest))) {
      problems.add('count', `The number of keys in ${label} is stamped with a commit that has not happened.`);
    }
  }

  private walk(node: Ref, level: number, low: Ref, high: Ref): void {
    const { memory, survey } = this;
    const isLeaf = level === 0;
    if (
      !survey.take(
        node,
        Found.Table,
        isLeaf ? Kind.Leaf : Kind.Tower,
        isLeaf ? Leaf.Words : Tower.Words,
        this.holder,
      )
    )
      return;
    if (memory.get(node, Node.Level) !== level) this.report(node, `is not of level ${level}`);
    const skip = low !== 0 && high !== 0 ? commonPrefixLength(memory, low, high) : 0;
    if (this.isWhole && memory.get(node, Node.Skip) !== skip)
      this.report(node, `does not skip the ${skip} bytes that its fences share`);
    if (isLeaf) this.walkLeaf(node, skip);
    else this.walkTower(node, level, skip, low, high);
  }

  private walkTower(tower: Ref, level: number, skip: number, low: Ref, high: Ref): void {
    const { memory } = this;
    const count = memory.get(tower, Node.Count);
    if (count < (this.isWhole ? 1 : 0) || count > Node.Capacity) {
      this.report(tower, `has ${count} children`);
      return;
    }
    for (let i = 0, below = low; i < count; i++) {
      const isLast = i + 1 === count;
      const separator = isLast ? 0 : memory.get(tower, Tower.Separators + i + 1);
      const isSound = !isLast && this.takeKey(separator, Kind.Separator);
      const above = isLast ? high : isSound ? separator : 0;
      this.walk(memory.get(tower, Tower.Children + i), level - 1, below, above);
      if (isSound) this.pass(separator, Kind.Separator, tower, memory.get(tower, Tower.Hints + i + 1), skip);
      below = above;
    }
  }

  private walkLeaf(leaf: Ref, skip: number): void {
    const { memory, survey } = this;
    const used = memory.get(leaf, Leaf.Used);
    if (used < 0 || used > Node.Capacity) this.report(leaf, `has ${used} places in use`);
    let count = 0;
    for (
      let place = memory.getByte(leaf, Leaf.Chain * 4);
      place !== 0;
      place = memory.getByte(leaf, Leaf.Chain * 4 + place)
    ) {
      if (place > Math.min(used, Node.Capacity) || ++count > Node.Capacity) {
        this.report(leaf, 'has a broken chain of places');
        return;
      }
      const descriptor = memory.get(leaf, Leaf.Descriptors + place);
      if (!this.takeKey(descriptor, Kind.Descriptor)) continue;
      this.pass(descriptor, Kind.Descriptor, leaf, memory.get(leaf, Leaf.Hints + place), skip);
      this.keys++;
      if (this.chains.check(this.table, descriptor)) this.countLive(descriptor);
      if (
        this.isWhole &&
        !this.hashes.leadsTo(hashKey(this.previous, memory.get(HEADER, Header.Seed)), descriptor)
      ) {
        survey.problems.add('hash', `The hash index of ${this.label} does not lead to key ${descriptor}.`);
      }
    }
    if (count !== memory.get(leaf, Node.Count)) {
      survey.problems.expectCount(`The number of keys in leaf ${leaf}`, memory.get(leaf, Node.Count), count);
    }
  }

  private countLive(descriptor: Ref): void {
    const { memory } = this;
    this.liveKeys++;
    if (!isWeighed(memory, this.table)) return;
    const version = visibleVersion(memory, descriptor, Number.POSITIVE_INFINITY, NO_OWNER);
    this.liveBytes += weightOf(memory, descriptor, version);
  }

  private takeKey(block: Ref, kind: Kind): boolean {
    const { memory, survey } = this;
    if (!survey.take(block, Found.Table, kind, KeyBlock.Bytes, this.holder)) return false;
    let isSound = holdsKey(survey, block);
    for (let end = keyStart(block) + keyLength(memory, block); isSound && end & 3; end++)
      isSound = memory.bytes[end] === 0;
    return (
      isSound ||
      survey.problems.add('block', `Key ${block} of ${this.label} has a damaged length or padding.`)
    );
  }

  /** Keys and separators of all levels, in the order of the walk, must rise. A key may equal its low fence. */
  private pass(block: Ref, kind: Kind, node: Ref, hint: number, skip: number): void {
    const { memory, previousKind } = this;
    const order = previousKind === Kind.Free ? -1 : compareKey(memory, this.previous, block, 0);
    if (order > 0 || (order === 0 && !(previousKind === Kind.Separator && kind === Kind.Descriptor))) {
      this.survey.problems.add('order', `${this.holder} has key ${block} out of order in block ${node}.`);
    }
    if (this.isWhole && hint !== hintOfBlock(memory, block, skip))
      this.report(node, `has a wrong hint for key ${block}`);
    loadKey(memory, block, this.previous);
    this.previousKind = kind;
  }

  private report(node: Ref, what: string): void {
    this.survey.problems.add('index', `${this.holder} has block ${node}, which ${what}.`);
  }
}
