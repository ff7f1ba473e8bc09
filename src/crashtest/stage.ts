import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { StoreOptions } from '../index';
import type { Crew } from './crew';
import type { Site } from './worker-loop';

export interface Settings {
  kills: number;
  seed: number;
  /** The run makes a new folder in this one, and touches nothing else. */
  directory: string;
  durability: NonNullable<StoreOptions['durability']>;
  /** Milliseconds after which a participant that is held up counts as hung. */
  timeout: number;
  /** How many times to measure the wait for a dead writer's key. */
  handovers?: number;
  /** Sizes of the stores, in keys, whose opening after a crash is to be measured. */
  reopen?: number[];
  /** How many times to cut the power of a simulated disk. */
  powerCuts?: number;
}

export interface StageContext {
  settings: Settings;
  /** An empty folder of the stage's own. It is kept if anything fails. */
  folder: string;
  crew: Crew;
  progress(text: string): void;
}

export interface StageResult {
  /** For `--json`. */
  figures: object;
  /** The same, for people. */
  summary: string[];
  failures: string[];
}

/** One part of the crash test. An error that it throws counts as a failure. */
export interface Stage {
  readonly name: string;
  isWanted(settings: Settings): boolean;
  run(context: StageContext): Promise<StageResult>;
}

export function siteIn(folder: string, { seed, durability, timeout }: Settings): Site {
  const ledgers = join(folder, 'ledgers');
  mkdirSync(ledgers, { recursive: true });
  return { directory: join(folder, 'store'), ledgers, options: { durability, timeout }, seed };
}
