import { statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Dice } from '../../src/crashtest/dice';
import { open } from '../../src/index';
import { checkRegion } from '../../src/recovery/check/check-region';
import { writeBits } from '../../src/region/bitmap';
import { Block, Chunk, chunkOf, Kind, SizeClass } from '../../src/region/blocks';
import { HEADER, Header, Latch, Size, Slot, slotAt } from '../../src/region/layout';
import { Holder } from '../../src/region/slots';
import { TableName } from '../../src/table/catalog';
import { Directory, Segment } from '../../src/table/hash-index';
import { KeyBlock, keyStart } from '../../src/table/keys';
import { Leaf, Node, readEntries, Tower } from '../../src/table/nodes';
import { claimStamp, NO_OWNER, Table, Tombstone, Version } from '../../src/table/versions';
import { TransactionField, transactionField } from '../../src/transaction/log-buffer';
import { scratchDirectory } from '../support/scratch';

/** A store with something of everything. It is never closed, since that would collect through the damage. */
function specimen() {
  const store = open(new SharedArrayBuffer(2 ** 20));
  const table = store.table<string, unknown>('t', { keys: 'string' });
  const key = (i: number) => `key ${String(i).padStart(5, '0')}`;
  for (let i = 0; i < 700; i++) table.set(key(i), i);
  table.set('large', new Uint8Array(20_000));
  store.table('dropped').set(1, 1);
  const transaction = store.begin();
  transaction.table('t').set(key(2), 'claimed');
  store.dropTable('dropped');
  table.set(key(0), 'second').set(key(0), 'third').delete(key(1));

  const engine = store.handle.engine();
  const { region, memory, slot } = engine.participant;
  engine.stopSweeping();
  const root = new TableName(region, 't').find(region.published(), NO_OWNER);
  const top = memory.get(root, Table.Top);
  const [leaf, secondLeaf] = readEntries(memory, top).children;
  const keys = readEntries(memory, leaf).keys;
  const [updated, tombstone, claim, plain] = keys.map((descriptor) => memory.get(descriptor, KeyBlock.Head));
  const directory = memory.get(root, Table.Directory);
  const segment = memory.get(directory, Directory.Segments);
  let entry = Segment.Entries;
  while (memory.get(segment, entry + 1) === 0) entry += 2;
  const set = (ref: number, field: number, value: number) => memory.set(ref, field, value);
  const bump = (ref: number, field: number) => memory.add(ref, field, 1);
  const stamp = (version: number, value: number) => memory.setNumber(version, Version.Stamp, value);
  const spare = memory.get(slot, Slot.FreeLists + 1);
  const blocks = {
    root,
    top,
    leaf,
    secondLeaf,
    keys,
    updated,
    tombstone,
    claim,
    plain,
    directory,
    segment,
    spare,
  };
  return { store, engine, region, memory, slot, entry, set, bump, stamp, ...blocks };
}

type Damage = [
  name: string,
  kind: string,
  message: RegExp,
  apply: (s: ReturnType<typeof specimen>) => unknown,
];

// biome-ignore format: a table
const DAMAGE: Damage[] = [
  ['a leaked block', 'leak', /neither reachable/, (s) => s.set(s.slot, Slot.FreeLists + 1, s.memory.get(s.spare, Block.Link))],
  ['a block that is free twice', 'duplicate', /also in a free list/, (s) => s.set(s.spare, Block.Link, s.spare)],
  ['a block that is reachable twice', 'duplicate', /also in a table/, (s) => s.set(s.top, Tower.Children + 1, s.leaf)],
  ['a reachable block that is garbage', 'duplicate', /also in a garbage list/, (s) => s.set(s.tombstone, Block.Link, s.plain)],
  ['a reachable block that is free', 'reference', /but it is a free block/, (s) => s.set(s.keys[3], KeyBlock.Head, s.spare)],
  ['a reference outside the region', 'reference', /no block starts/, (s) => s.set(s.top, Tower.Children, 2 ** 30)],
  ['a reference into a block', 'reference', /no block starts/, (s) => s.bump(s.top, Tower.Children)],
  ['a tag', 'block', /damaged tag/, (s) => s.bump(s.plain, Block.Tag)],
  ['the length of a value', 'block', /too small/, (s) => s.set(s.plain, Version.Length, 999)],
  ['the length of a key', 'block', /length or padding/, (s) => s.memory.add(s.keys[5], Block.Tag, 500 << 10)],
  ['the order of keys', 'order', /out of order/, (s) => s.memory.bytes.write('z', keyStart(s.keys[5]))],
  ['the order of separators', 'order', /out of order/, (s) => s.memory.bytes.write('a', keyStart(s.memory.get(s.top, Tower.Separators + 2)))],
  ['a hint in a leaf', 'index', /wrong hint/, (s) => s.bump(s.leaf, Leaf.Hints + 4)],
  ['a hint in a tower', 'index', /wrong hint/, (s) => s.bump(s.top, Tower.Hints + 1)],
  ['a skip', 'index', /fences share/, (s) => s.bump(s.secondLeaf, Node.Skip)],
  ['a level', 'index', /not of level 0/, (s) => s.bump(s.leaf, Node.Level)],
  ['a cycle in a leaf', 'index', /broken chain/, (s) => s.set(s.leaf, Leaf.Chain, 0x01010101)],
  ['a live table marked as demolished', 'index', /taken apart/, (s) => s.bump(s.root, Table.Demolished)],
  ['a hash', 'hash', /does not lead/, (s) => s.memory.add(s.segment, s.entry, 4)],
  ['half a hash entry', 'hash', /half an entry/, (s) => s.set(s.segment, s.entry + 1, 0)],
  ['a key that only the hash has', 'hash', /701 keys, and its skip list 700/, (s) => s.memory.bytes.writeUInt8(5, s.leaf * 16 + Leaf.Chain * 4 + 3)],
  ['the depth of a segment', 'hash', /of depth 2/, (s) => s.bump(s.segment, Segment.Depth)],
  ['the depth of a directory', 'hash', /directory of depth/, (s) => s.set(s.directory, Directory.Depth, 30)],
  ['a chain that rises', 'version', /does not descend/, (s) => s.stamp(s.memory.get(s.updated, Version.Older), 1e6)],
  ['a chain that loops', 'version', /met twice/, (s) => s.set(s.updated, Version.Older, s.updated)],
  ['a stamp from the future', 'version', /latest commit is/, (s) => s.stamp(s.plain, 1e6)],
  ['a key without a version', 'version', /no version/, (s) => s.set(s.keys[3], KeyBlock.Head, 0)],
  ['a claim of a dead participant', 'uncommitted', /which is gone/, (s) => s.set(s.slot, Slot.Holder, Holder.Abandoned)],
  ['a claim of nobody', 'uncommitted', /not in its owner's log/, (s) => s.stamp(s.plain, claimStamp(999, 0))],
  ['a log entry without its claim', 'uncommitted', /is no claim/, (s) => s.set(s.keys[2], KeyBlock.Head, s.memory.get(s.claim, Version.Older))],
  ['the length of a log buffer', 'count', /99 entries/, (s) => s.set(s.slot, transactionField(0) + TransactionField.Length, 99)],
  ['the state of a tombstone', 'tombstone', /not standing/, (s) => s.set(s.tombstone, Version.Length, Tombstone.Spent)],
  ['a tombstone that is on no list', 'tombstone', /on no garbage list/, (s) => s.set(s.slot, Slot.Retired, 0)],
  ['a tombstone without a key', 'tombstone', /no key has it/, (s) => s.set(s.keys[1], KeyBlock.Head, 0)],
  ['the key of a tombstone', 'tombstone', /point back/, (s) => s.set(s.tombstone, Version.Descriptor, s.keys[0])],
  ['the end of a garbage list', 'reference', /ends at/, (s) => s.bump(s.slot, Slot.RetiredLast)],
  ['the count of a table', 'count', /keys in table "t"/, (s) => s.bump(s.root, Table.Count)],
  ['the count of a leaf', 'count', /keys in leaf/, (s) => s.bump(s.leaf, Node.Count)],
  ['the count of a segment', 'count', /entries in segment/, (s) => s.bump(s.segment, Segment.Live)],
  ['the count of units', 'count', /"leaf"/, (s) => s.bump(slotAt(3), Slot.UnitsByKind + Kind.Leaf)],
  ['the count of used chunks', 'count', /used chunks/, (s) => s.bump(HEADER, Header.UsedChunks)],
  ['the count of backed chunks', 'count', /backed chunks/, (s) => s.bump(HEADER, Header.BackedChunks)],
  ['the count of free blocks', 'count', /free blocks in chunk/, (s) => s.bump(chunkOf(s.leaf), Chunk.FreeCount)],
  ['a chunk header', 'chunk', /damaged header/, (s) => s.set(chunkOf(s.leaf), Chunk.SizeClass, SizeClass.Count)],
  ['a list of partial chunks', 'chunk', /is broken/, (s) => s.set(HEADER, Header.PartialChunks, chunkOf(s.leaf))],
  ['the used bitmap', 'reference', /no block starts/, (s) => writeBits(s.memory, s.region.usedBitmap, s.leaf >> 10, 1, false)],
  ['the backed bitmap', 'chunk', /no storage/, (s) => writeBits(s.memory, s.region.backedBitmap, s.leaf >> 10, 1, false)],
  ['a latch of a free slot', 'latch', /no participant/, (s) => s.set(HEADER, Latch.Commit, 5)],
  ['a pin of a free slot', 'participant', /has a pin/, (s) => s.bump(slotAt(3), Slot.Pinned)],
  ['an unfinished commit', 'participant', /commit unfinished/, (s) => s.bump(s.slot, Slot.Committing)],
  ['the published version', 'header', /low bits/, (s) => s.bump(HEADER, Header.Published)],
  ['the size of the bitmaps', 'header', /bitmap size/, (s) => s.set(HEADER, Header.BitmapWords, 2 ** 30)],
];

const shared = specimen();
const pristine = shared.memory.words.slice();

function checkDamaged(apply: () => unknown) {
  shared.memory.words.set(pristine);
  apply();
  return checkRegion(shared.region);
}

test('the specimen is clean', () => {
  expect(checkDamaged(() => {})).toEqual({ ok: true, problems: [] });
});

test.each(DAMAGE)('reports %s', (_name, kind, message, apply) => {
  const { ok, problems } = checkDamaged(() => apply(shared));
  expect(ok).toBe(false);
  expect(problems).toContainEqual({ kind, message: expect.stringMatching(message) });
});

test('reports all problems, and sums up a flood of one kind', () => {
  const { problems } = checkDamaged(() => {
    shared.set(shared.root, Table.Top, 0);
    shared.set(HEADER, Latch.Heap, 9);
  });
  const leaks = problems.filter(({ kind }) => kind === 'leak');
  expect(leaks).toHaveLength(101);
  expect(leaks[100].message).toMatch(/^\d+ more/);
  expect(problems.map(({ kind }) => kind)).toEqual(expect.arrayContaining(['latch', 'hash', 'count']));
});

test('ends on random damage, and writes nothing', () => {
  const { words } = shared.memory;
  const inUse = [...pristine.keys()].filter((index) => pristine[index] !== 0);
  const fixed = inUse.filter((index) => index < shared.region.firstChunk * Size.ChunkUnits * 4);
  let noticed = 0;
  for (let seed = 0; seed < 300; seed++) {
    const dice = new Dice(seed);
    let damaged = Buffer.alloc(0);
    const { ok } = checkDamaged(() => {
      for (let left = 1 + dice.below(seed % 2 ? 4 : 300); left > 0; left--) {
        const index = dice.oneIn(40) ? dice.below(600) : dice.pick(dice.oneIn(40) ? fixed : inUse);
        const flipped = words[index] ^ (1 << dice.below(32));
        words[index] = dice.pick([0, -1, 2 ** 31 - 1, index >> 2, flipped, flipped, words[dice.pick(inUse)]]);
      }
      damaged = Buffer.from(shared.memory.bytes);
    });
    expect(damaged.equals(shared.memory.bytes), `seed ${seed}`).toBe(true);
    if (!ok) noticed++;
  }
  // Values and unused places hold no structure, so a few changes go unnoticed.
  expect(noticed).toBeGreaterThan(200);
});

test('a live check reports damage from its copy, even to the latch that it pauses writers with', () => {
  const { store, region, set, bump, root } = specimen();
  set(slotAt(1), Slot.Holder, region.presence.identity + 1);
  set(HEADER, Header.SlotsInUse, 2);
  set(HEADER, Latch.Pause, 9);
  bump(root, Table.Count);
  expect(store.check().problems.map(({ kind }) => kind)).toEqual(['latch', 'count']);
});

test('never touches a page past the end of a file that was cut short', () => {
  const directory = scratchDirectory();
  const store = open(directory, { durability: 'none' });
  for (let i = 0; i < 50; i++) store.table('t').set(i, new Uint8Array(50_000));
  const file = join(directory, 'region');
  const { size } = statSync(file);
  truncateSync(file, size - 2 ** 21);
  expect(store.check().problems).toContainEqual({
    kind: 'chunk',
    message: expect.stringMatching(/outside the heap/),
  });
  truncateSync(file, size);
});
