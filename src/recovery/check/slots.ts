// What participants hold: latches, free lists, garbage and log buffers.

import { Block, Kind, kindOf, SizeClass } from '../../region/blocks';
import { Batch, batchField } from '../../region/garbage';
import { HEADER, Header, LONG_LATCHES, SHORT_LATCHES, Size, Slot, slotAt } from '../../region/layout';
import type { Ref } from '../../region/memory';
import type { Region } from '../../region/region';
import { describeSlot, Holder, holderOf, isDead } from '../../region/slots';
import { Entry, LogPage, ownerFor, TransactionField, transactionField } from '../../transaction/log-buffer';
import { takeFreeList } from './heap';
import { Found, type Survey } from './survey';

/** A log buffer entry, which its version's chain must bear out. */
export interface LoggedWrite {
  owner: number;
  descriptor: Ref;
  table: Ref;
}

const UNFINISHED: [Slot, string][] = [
  [Slot.JournalLength, 'a step'],
  [Slot.Moving, 'the move of a block'],
  [Slot.Committing, 'a commit'],
  [Slot.Removing, 'the removal of a key'],
  [Slot.RunLength, 'a change to the bitmap'],
  [Slot.Pending, 'an allocation'],
];

/** Returns the uncommitted writes, by version. */
export function checkSlots(region: Region, survey: Survey): Map<Ref, LoggedWrite> {
  const { memory, problems } = survey;
  const writes = new Map<Ref, LoggedWrite>();
  for (let index = 0; index < region.slotCount; index++) {
    const before = writes.size;
    const holder = holderOf(region, index);
    checkState(region, survey, index);
    takeLists(survey, index);
    for (let transaction = 0; transaction < Size.Transactions; transaction++)
      takeLogBuffer(survey, index, transaction, writes);
    if (writes.size > before && (holder === Holder.Free || isDead(region, holder))) {
      problems.add(
        'uncommitted',
        `${writes.size - before} uncommitted writes belong to ${describeSlot(region, index)}, which is gone.`,
      );
    }
  }
  for (let index = 0; index < Size.GarbageBatches; index++) {
    const batch = batchField(index);
    const first = memory.get(HEADER, batch + Batch.First);
    takeGarbage(survey, first, memory.get(HEADER, batch + Batch.Last), `Shared garbage list ${index}`);
    if (first !== 0) checkSeal(survey, memory.getNumber(HEADER, batch + Batch.SealedAt));
  }
  for (const latch of [...SHORT_LATCHES, ...LONG_LATCHES]) {
    const index = memory.get(HEADER, latch) - 1;
    if (index === -1 || (index >= 0 && index < region.slotCount && holderOf(region, index) !== Holder.Free))
      continue;
    problems.add(
      'latch',
      `The latch at header word ${latch} is held by slot ${index}, which has no participant.`,
    );
  }
  return writes;
}

function checkState(region: Region, { memory, problems }: Survey, index: number): void {
  const slot = slotAt(index);
  const report = (what: string): false => problems.add('participant', `Slot ${index} ${what}.`);
  for (const [field, what] of UNFINISHED) if (memory.get(slot, field) !== 0) report(`has ${what} unfinished`);
  if (memory.get(slot, Slot.Activity) & 1) report('is in the middle of a change');
  if (holderOf(region, index) !== Holder.Free) {
    if (index >= memory.get(HEADER, Header.SlotsInUse)) report('is held, but not counted as in use');
    return;
  }
  if (memory.get(slot, Slot.Pinned) !== 0) report('is free, but has a pin');
  const lists = [Slot.Retired, Slot.Sealed];
  for (let i = 0; i < SizeClass.Count; i++) lists.push(Slot.FreeLists + i);
  for (let i = 0; i < Size.Transactions; i++) lists.push(transactionField(i) + TransactionField.LastPage);
  if (lists.some((field) => memory.get(slot, field) !== 0)) report('is free, but holds memory');
}

function takeLists(survey: Survey, index: number): void {
  const { memory } = survey;
  const slot = slotAt(index);
  for (let sizeClass = 0; sizeClass < SizeClass.Count; sizeClass++) {
    const first = memory.get(slot, Slot.FreeLists + sizeClass);
    if (first === 0) continue;
    takeFreeList(
      survey,
      first,
      `Free list ${sizeClass} of slot ${index}`,
      (block) => survey.classAt(block) === sizeClass,
    );
  }
  takeList(survey, memory.get(slot, Slot.Pending), Found.Pending, `The pending list of slot ${index}`);
  takeGarbage(
    survey,
    memory.get(slot, Slot.Retired),
    memory.get(slot, Slot.RetiredLast),
    `The retired list of slot ${index}`,
  );
  takeGarbage(
    survey,
    memory.get(slot, Slot.Sealed),
    memory.get(slot, Slot.SealedLast),
    `The sealed list of slot ${index}`,
  );
  if (memory.get(slot, Slot.Sealed) !== 0) checkSeal(survey, memory.getNumber(slot, Slot.SealedAt));
}

/** Returns the last block that was sound. */
function takeList(survey: Survey, first: Ref, place: Found, holder: string): Ref {
  let last = 0;
  for (let block = first; block !== 0; block = survey.memory.get(block, Block.Link)) {
    if (!survey.take(block, place, undefined, 0, holder)) break;
    if (kindOf(survey.memory, block) === Kind.Free)
      survey.problems.add('block', `${holder} has block ${block}, which is tagged as free.`);
    last = block;
  }
  return last;
}

function takeGarbage(survey: Survey, first: Ref, last: Ref, holder: string): void {
  const end = takeList(survey, first, Found.Garbage, holder);
  if (first !== 0 && end !== last)
    survey.problems.add('reference', `${holder} ends at ${end}, not at ${last} as stored.`);
}

function checkSeal({ memory, problems }: Survey, sealedAt: number): void {
  if (sealedAt >= 0 && sealedAt <= memory.getNumber(HEADER, Header.Latest)) return;
  problems.add('version', `A garbage list is sealed with commit ${sealedAt}, which has not happened.`);
}

function takeLogBuffer(
  survey: Survey,
  index: number,
  transaction: number,
  writes: Map<Ref, LoggedWrite>,
): void {
  const { memory, problems } = survey;
  const field = transactionField(transaction);
  const length = memory.get(slotAt(index), field + TransactionField.Length);
  let page = memory.get(slotAt(index), field + TransactionField.LastPage);
  if (page === 0 && length === 0) return;
  const holder = `Log buffer ${transaction} of slot ${index}`;
  const pages: Ref[] = [];
  for (; page !== 0; page = memory.get(page, LogPage.Previous)) {
    if (!survey.take(page, Found.LogBuffer, Kind.LogPage, LogPage.Units * 4, holder)) return;
    pages.push(page);
  }
  if (length < 0 || length > pages.length * LogPage.Entries) {
    problems.add('count', `${holder} has ${length} entries in ${pages.length} pages.`);
    return;
  }
  pages.reverse();
  const owner = ownerFor(index, transaction);
  for (let position = 0; position < length; position++) {
    const entry = pages[Math.floor(position / LogPage.Entries)] + 1 + (position % LogPage.Entries);
    const version = memory.get(entry, Entry.Version);
    if (!survey.take(version, Found.LogBuffer, undefined, 0, holder)) continue;
    writes.set(version, {
      owner,
      descriptor: memory.get(entry, Entry.Descriptor),
      table: memory.get(entry, Entry.Table),
    });
  }
}
