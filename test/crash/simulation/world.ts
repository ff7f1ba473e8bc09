import { seededRandom } from '../harness/determinism';
import { Scheduler } from './scheduler';

const REGION_BYTES = 4 << 20;
const MAX_IDENTITIES = 4096;

export const TABLES = ['a', 'b'];

/** All that the players of one run share. The seed picks its character too, so that runs differ widely. */
export interface World {
  region: SharedArrayBuffer;
  schedule: SharedArrayBuffer;
  /** A byte for each unit of the region: 1 while it belongs to a freed block. */
  freed: SharedArrayBuffer;
  /** A byte for each identity: 1 once it is dead. */
  dead: SharedArrayBuffer;
  /** Keys in each table: few make conflicts, many make splits and merges. */
  keys: number;
  /** Calls that each player makes. */
  calls: number;
  /** Chances for each plain access. Those at an atomic write are higher. */
  switchChance: number;
  deathChance: number;
  /** The chance that a call is followed by a collection. */
  collectChance: number;
}

export function createWorld(seed: number): World {
  const random = seededRandom(~seed);
  const oneOf = (...choices: number[]) => choices[Math.floor(random() * choices.length)];
  return {
    region: new SharedArrayBuffer(REGION_BYTES),
    schedule: Scheduler.createState(seed),
    freed: new SharedArrayBuffer(REGION_BYTES / 16),
    dead: new SharedArrayBuffer(MAX_IDENTITIES),
    keys: oneOf(3, 8, 8, 30, 200),
    calls: 40,
    switchChance: oneOf(0.0005, 0.002, 0.008),
    deathChance: oneOf(0, 0.00001, 0.00003, 0.0001),
    collectChance: oneOf(0.05, 0.3, 0.8),
  };
}
