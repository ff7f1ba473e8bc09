// Which shard a key lives in. Stored data depends on every step here (docs/formats/shards.md).

import type { KeyRange } from '../api/range';
import { ByteBuffer } from '../codec/byte-buffer';
import { OrderedKeys } from '../codec/ordered-keys';

const ORDERED = new OrderedKeys();
const scratch = new ByteBuffer();

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

function scramble(word: number): number {
  return Math.imul(rotate(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);
}

/** MurmurHash3 x86 32, with the seed 0. The buffer's last word is padded with zeros. */
export function murmur3({ words, length }: ByteBuffer): number {
  const whole = length >> 2;
  let hash = 0;
  for (let i = 0; i < whole; i++)
    hash = (Math.imul(rotate(hash ^ scramble(words[i]), 13), 5) + 0xe6546b64) | 0;
  hash ^= scramble(words[whole]) ^ length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** A bound has no marks, so `1` and `1n`, which one prefix covers, share a shard. */
export function hashOf(shardKey: unknown): number {
  ORDERED.encodeBound(shardKey, scratch, 'low');
  return murmur3(scratch);
}

export function shardOf(shardKey: unknown, shards: number): number {
  return hashOf(shardKey) % shards;
}

function hasElements(key: unknown): key is unknown[] {
  return Array.isArray(key) && key.length > 0;
}

export function shardKeyOf(key: unknown, shardBy: 'first' | undefined): unknown {
  return shardBy === 'first' && hasElements(key) ? key[0] : key;
}

function rankOf(key: unknown): Buffer {
  ORDERED.encodeBound(key, scratch, 'low');
  return scratch.copy();
}

/** The first element that all keys of a range must have, if there is one. */
export function commonElement({ prefix, gt, gte, lt, lte }: KeyRange<unknown> = {}): unknown {
  if (hasElements(prefix)) return prefix[0];
  const [low, high] = [gte ?? gt, lte ?? lt];
  return hasElements(low) && hasElements(high) && rankOf(low[0]).equals(rankOf(high[0])) ? low[0] : undefined;
}
