import type { Stage } from '../stage';
import { handover } from './handover';
import { kills } from './kills';
import { powerCuts } from './power';
import { reopening } from './reopening';

// biome-ignore format: one line for each
export const STAGES: Stage[] = [
  kills,
  powerCuts,
  handover,
  reopening,
];
