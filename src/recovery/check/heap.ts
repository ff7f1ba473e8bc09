// The allocator's side of the check: bitmaps, chunk headers and free lists first, the census of blocks last.

import { countBits, hasBit } from '../../region/bitmap';
import {
  Block,
  blocksPerChunk,
  Chunk,
  ChunkUnits,
  CLASS_UNITS,
  chunkOf,
  Kind,
  kindOf,
  SizeClass,
  sizeClassOf,
} from '../../region/blocks';
import { HEADER, Header, Size, Slot, slotAt } from '../../region/layout';
import type { Ref } from '../../region/memory';
import type { Region } from '../../region/region';
import { Tombstone, Version } from '../../table/versions';
import { readableChunks } from './header';
import type { Problems } from './problems';
import { Found, kindName, Survey } from './survey';

/** One past the last chunk that the bitmaps mention. */
function mentionedChunks({ memory, usedBitmap, backedBitmap }: Region): number {
  for (let word = memory.get(HEADER, Header.BitmapWords) - 1; word >= 0; word--) {
    const bits = memory.get(usedBitmap, word) | memory.get(backedBitmap, word);
    if (bits !== 0) return word * 32 + 32 - Math.clz32(bits);
  }
  return 0;
}

/** One past the last chunk that a check reads. */
export function chunkLimit(region: Region): number {
  return Math.max(region.firstChunk, Math.min(mentionedChunks(region), readableChunks(region)));
}

export function surveyChunks(region: Region, problems: Problems): Survey {
  const { memory, usedBitmap, backedBitmap } = region;
  const limit = chunkLimit(region);
  const survey = new Survey(memory, problems, limit);
  checkBitmaps(region, problems, limit);
  const isUsable = (index: number): boolean =>
    index < limit && hasBit(memory, usedBitmap, index) && hasBit(memory, backedBitmap, index);
  for (let index = region.firstChunk; index < limit; index++) {
    if (!isUsable(index)) continue;
    const sizeClass = memory.get(index * Size.ChunkUnits, Chunk.SizeClass);
    const length = memory.get(index * Size.ChunkUnits, Chunk.Length);
    const isRun = sizeClass === SizeClass.Run;
    let usable = 1;
    while (isRun && usable < length && isUsable(index + usable)) usable++;
    if (sizeClass < 0 || sizeClass >= SizeClass.Count || length !== usable) {
      problems.add(
        'chunk',
        `Chunk ${index} has a damaged header: size class ${sizeClass}, length ${length}.`,
      );
      continue;
    }
    survey.classes[index] = sizeClass;
    survey.blockUnits[index] = isRun ? length * Size.ChunkUnits - ChunkUnits.Header : CLASS_UNITS[sizeClass];
    index += length - 1;
  }
  checkFreeBlocks(survey);
  return survey;
}

function checkBitmaps(region: Region, problems: Problems, limit: number): void {
  const { memory, usedBitmap, backedBitmap, firstChunk } = region;
  const words = memory.get(HEADER, Header.BitmapWords);
  const searchFrom = memory.get(HEADER, Header.SearchFrom) * 32;
  const searchTo = memory.get(HEADER, Header.SearchTo) * 32;
  if (searchFrom < 0 || searchTo < 0 || searchTo > words * 32) {
    problems.add('header', `The search for free chunks runs from ${searchFrom} to ${searchTo}.`);
  }
  for (let index = 0, end = mentionedChunks(region); index < end; index++) {
    const used = hasBit(memory, usedBitmap, index);
    const backed = hasBit(memory, backedBitmap, index);
    if (!used && !backed) continue;
    if (index < firstChunk || index >= limit)
      problems.add('chunk', `Chunk ${index} is in a bitmap, but outside the heap.`);
    else if (!backed) problems.add('chunk', `Chunk ${index} is in use, but has no storage.`);
    else if (index >= searchTo || (!used && index < searchFrom)) {
      problems.add('chunk', `Chunk ${index} lies outside the search for free chunks.`);
    }
  }
  problems.expectCount(
    'The number of used chunks',
    memory.get(HEADER, Header.UsedChunks),
    countBits(memory, usedBitmap, words),
  );
  // A death while growing leaves this count too low, until the next growth.
  const stored = memory.get(HEADER, Header.BackedChunks);
  const backed = countBits(memory, backedBitmap, words);
  if (stored > backed || stored < 0) problems.expectCount('The number of backed chunks', stored, backed);
}

/** Takes the blocks of a free list, which must lie where `belongs` says, and returns how many there are. */
export function takeFreeList(
  survey: Survey,
  first: Ref,
  holder: string,
  belongs: (block: Ref) => boolean,
): number {
  let count = 0;
  for (let block = first; block !== 0; block = survey.memory.get(block, Block.Link)) {
    if (!survey.take(block, Found.FreeList, Kind.Free, 0, holder)) break;
    if (!belongs(block))
      survey.problems.add('chunk', `${holder} has block ${block}, which belongs on another.`);
    count++;
  }
  return count;
}

function checkFreeBlocks(survey: Survey): void {
  const { memory, problems } = survey;
  const listed = partialChunks(survey);
  survey.classes.forEach((sizeClass, index) => {
    if (sizeClass < 0) return;
    const chunk = index * Size.ChunkUnits;
    const first = memory.get(chunk, Chunk.FreeBlocks);
    const count = takeFreeList(
      survey,
      first,
      `The free list of chunk ${index}`,
      (block) => chunkOf(block) === chunk,
    );
    problems.expectCount(
      `The number of free blocks in chunk ${index}`,
      memory.get(chunk, Chunk.FreeCount),
      count,
    );
    if (count > 0 !== listed.has(chunk)) {
      problems.add(
        'chunk',
        `Chunk ${index} has ${count} free blocks, but is ${count > 0 ? 'not ' : ''}listed as partial.`,
      );
    }
  });
}

function partialChunks(survey: Survey): Set<Ref> {
  const { memory, problems } = survey;
  const listed = new Set<Ref>();
  for (let sizeClass = 0; sizeClass < SizeClass.Count; sizeClass++) {
    let previous = 0;
    for (
      let chunk = memory.get(HEADER, Header.PartialChunks + sizeClass);
      chunk !== 0;
      chunk = memory.get(chunk, Chunk.Next)
    ) {
      if (chunkOf(chunk) !== chunk || survey.classAt(chunk) !== sizeClass || listed.has(chunk)) {
        problems.add('chunk', `The list of partial chunks of size class ${sizeClass} is broken at ${chunk}.`);
        break;
      }
      if (memory.get(chunk, Chunk.Previous) !== previous) {
        problems.add('chunk', `The partial chunk at ${chunk} does not link back to ${previous}.`);
      }
      listed.add(chunk);
      previous = chunk;
    }
  }
  return listed;
}

/** After every structure was walked: no block was missed, and the counters by kind add up. */
export function takeCensus(region: Region, survey: Survey): void {
  const { memory, problems } = survey;
  const unitsByKind = new Int32Array(16);
  survey.classes.forEach((sizeClass, index) => {
    if (sizeClass < 0) return;
    const units = survey.blockUnits[index];
    let block = index * Size.ChunkUnits + ChunkUnits.Header;
    for (let left = blocksPerChunk(sizeClass); left > 0; left--, block += units) {
      unitsByKind[kindOf(memory, block)] += units;
      checkBlock(survey, block, sizeClass);
    }
  });
  for (let kind = Kind.Free + 1; kind < Kind.Count; kind++) {
    let stored = 0;
    for (let index = 0; index < region.slotCount; index++) {
      stored = (stored + memory.get(slotAt(index), Slot.UnitsByKind + kind)) | 0;
    }
    problems.expectCount(
      `The number of units in blocks of the kind "${kindName(kind)}"`,
      stored,
      unitsByKind[kind],
    );
  }
}

function checkBlock(survey: Survey, block: Ref, sizeClass: number): void {
  const { memory, problems } = survey;
  const kind = kindOf(memory, block);
  const place = survey.placeOf(block);
  if (sizeClassOf(memory, block) !== sizeClass || kind >= Kind.Count)
    problems.add('block', `Block ${block} has a damaged tag.`);
  if (place === Found.Nowhere)
    problems.add('leak', `Block ${block}, a ${kindName(kind)}, is neither reachable nor on a free list.`);
  if (place !== Found.Garbage || kind !== Kind.Version || survey.wordsOf(block) <= Version.Length) return;
  const state = memory.get(block, Version.Length);
  if (state < Tombstone.Spent)
    problems.add('tombstone', `Tombstone ${block} has the unknown state ${state}.`);
  if (state === Tombstone.Standing && !survey.isOnChain(block)) {
    problems.add('tombstone', `Tombstone ${block} is standing, but no key has it.`);
  }
}
