// Signals: how a commit reaches those who wait for it. A waiter arms a channel, which stands for every
// commit, for a hash of a table, or for a hash of a key. The next commit on that channel fires it.
//
// 1. A waiter arms, then looks at the store. A committer publishes, then looks at the channels. All four
//    accesses are atomic, so at least one of the two sees the other.
// 2. Channels fire under the commit latch, so in version order. Firing counts up and disarms in one write:
//    later commits cost no system call until someone arms the channel again.
// 3. Whoever fires a channel then rings the bell, the one word on which every waiting thread sleeps.
// 4. Recovery fires a dead committer's channels again, and always rings. A dead waiter leaves channels
//    armed, which costs one needless ring each.

import { HEADER, Header, Latch, Size } from '../region/layout';
import { type Memory, type Ref, wordIndex } from '../region/memory';
import type { Participant } from '../region/participant';
import type { Region } from '../region/region';
import { CATALOG } from '../table/catalog';
import { KeyBlock, keyLength } from '../table/keys';
import { Table } from '../table/versions';
import { Entry, type LogBuffer } from './log-buffer';

/** Fields of a channel. */
enum Field {
  State = 0,
  /** Two words, used in turn: the low bits of the versions that fired it last. */
  FiredBy = 2,
}

enum State {
  Armed = 1,
  /** In a table's channel, for good: someone has waited for one of its keys. */
  HasKeyChannels = 2,
  /** The bits from here up count the firings. */
  Firing = 4,
}

/** Bytes whose last word is padded with zeros. */
interface Words {
  readonly words: Int32Array;
  readonly length: number;
}

export const EVERY_COMMIT = 0;
const TABLE_CHANNELS = 64;

function hashWords(words: Int32Array, start: number, length: number, seed: number): number {
  let hash = seed;
  for (let i = 0; i << 2 < length; i++) {
    hash = Math.imul(hash ^ words[start + i], 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return Math.imul(hash, 0x85ebca77) >>> 2;
}

function hashBlock(memory: Memory, block: Ref, seed: number): number {
  return hashWords(memory.words, wordIndex(block, KeyBlock.Bytes), keyLength(memory, block), seed);
}

function ofTableHash(hash: number): number {
  return 1 + ((hash >> 8) % (TABLE_CHANNELS - 1));
}

function ofKeyHash(hash: number): number {
  return TABLE_CHANNELS + ((hash >> 8) % (Size.Channels - TABLE_CHANNELS));
}

/** The channels lie just before the ring, one to a unit. */
function channelAt(memory: Memory, channel: number): Ref {
  return memory.get(HEADER, Header.Ring) - Size.Channels + channel;
}

/** Returns the channel's count of firings. */
function raise(memory: Memory, channel: number, flag: State): number {
  const at = channelAt(memory, channel);
  for (;;) {
    const state = memory.load(at, Field.State);
    if (state & flag || memory.swap(at, Field.State, state, state | flag)) return state & -State.Firing;
  }
}

export function tableChannel(name: Words): number {
  return ofTableHash(hashWords(name.words, 0, name.length, 0));
}

/** From here on, commits to the table hash their keys. */
export function keyChannel(memory: Memory, name: Words, key: Words): number {
  const hash = hashWords(name.words, 0, name.length, 0);
  raise(memory, ofTableHash(hash), State.HasKeyChannels);
  return ofKeyHash(hashWords(key.words, 0, key.length, hash));
}

/** Until this, committers skip the channels. The latch lets them tell by a plain read. */
export function startSignalling({ latches, memory }: Participant): void {
  latches.acquire(Latch.Commit);
  memory.store(HEADER, Header.Signalling, 1);
  latches.release(Latch.Commit);
}

/** Returns the channel's count of firings. */
export function arm(memory: Memory, channel: number): number {
  return raise(memory, channel, State.Armed);
}

export function firings(memory: Memory, channel: number): number {
  return memory.load(channelAt(memory, channel), Field.State) & -State.Firing;
}

function firedByField(count: number): number {
  return Field.FiredBy + (count & State.Firing ? 1 : 0);
}

/** The first commit on a channel since `arm` returned `armedAt`, or 0 if that is not known. */
export function firstCommitSince(region: Region, channel: number, armedAt: number): number {
  const { memory } = region;
  const next = (armedAt + State.Firing) | 0;
  if (firings(memory, channel) !== next) return 0;
  const low = memory.load(channelAt(memory, channel), firedByField(next));
  if (firings(memory, channel) !== next) return 0;
  const published = region.published();
  return published - ((published - low) >>> 0);
}

function fire(memory: Memory, at: Ref, version: number): boolean {
  for (;;) {
    const state = memory.load(at, Field.State);
    if ((state & State.Armed) === 0) return false;
    const fired = (state + State.Firing) & ~State.Armed;
    memory.store(at, firedByField(fired), version | 0);
    if (memory.swap(at, Field.State, state, fired)) return true;
  }
}

/** After a commit is published. Returns whether the bell must ring. */
export function fireChannels(memory: Memory, log: LogBuffer, version: number): boolean {
  const first = channelAt(memory, 0);
  let fired = fire(memory, first + EVERY_COMMIT, version);
  let table: Ref = 0;
  let hash = 0;
  let byKey = false;
  for (let position = 0; position < log.length; position++) {
    const entry = log.entry(position);
    if (memory.get(entry, Entry.Table) !== table) {
      table = memory.get(entry, Entry.Table);
      if (table === CATALOG) return fireAll(memory, version) || fired;
      hash = hashBlock(memory, memory.get(table, Table.Name), 0);
      const at = first + ofTableHash(hash);
      const state = memory.load(at, Field.State);
      byKey = (state & State.HasKeyChannels) !== 0;
      if (state & State.Armed && fire(memory, at, version)) fired = true;
    }
    if (!byKey) continue;
    const channel = ofKeyHash(hashBlock(memory, memory.get(entry, Entry.Descriptor), hash));
    if (fire(memory, first + channel, version)) fired = true;
  }
  return fired;
}

/** Emptying or dropping a table changes keys that no entry names. */
function fireAll(memory: Memory, version: number): boolean {
  let fired = false;
  for (let channel = 0; channel < Size.Channels; channel++)
    if (fire(memory, channelAt(memory, channel), version)) fired = true;
  return fired;
}

export function ringBell(region: Region): void {
  region.memory.add(HEADER, Header.Bell, 1);
  region.waiting.wake(wordIndex(HEADER, Header.Bell));
}
