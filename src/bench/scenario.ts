import type { Mode, Remote } from './crew';
import type { Settings } from './settings';

export interface Figure {
  name: string;
  value: number;
  unit: string;
  atLeast?: number;
  atMost?: number;
}

export interface ScenarioContext {
  settings: Settings;
  /** An empty directory, removed afterwards. */
  directory: string;
  /** Starts workers, in which `worker.call('scenario', name, argument)` runs `inWorker`. */
  withCrew<T>(mode: Mode, size: number, use: (crew: Remote[]) => Promise<T>): Promise<T>;
}

/**
 * A measurement that is not a mix of key-value operations. Add it to scenarios/index.ts or, if it
 * needs a development dependency, to scripts/bench/catalogue.ts.
 */
export interface Scenario {
  name: string;
  /** Runs only with `--full`, or when named. */
  extended?: boolean;
  /** Too large even for `--full`. */
  onlyWhenNamed?: boolean;
  /** Throws if the result is wrong. */
  run(context: ScenarioContext): Promise<Figure[]>;
  inWorker?(argument: unknown): unknown;
}
