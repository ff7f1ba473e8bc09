import type { Mode } from './crew';

export interface Settings {
  /** Names of workloads and scenarios. */
  workloads?: string[];
  engines?: string[];
  workers?: number[];
  mode?: Mode[];
  runs: number;
  seconds: number;
  /** Multiplies the size of every data set. */
  scale: number;
  full?: boolean;
  /** Where the stores are made. */
  directory: string;
  /** Where workers write CPU profiles. */
  cpuProf?: string;
}
