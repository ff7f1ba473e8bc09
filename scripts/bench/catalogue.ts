import { SCENARIOS } from '../../src/bench/scenarios';
import { TANDEM_ENGINES } from '../../src/bench/tandem-engine';
import type { Catalogue } from '../../src/bench/worker-side';
import { lmdbBatched, lmdbSingle } from './lmdb-engine';
import { redis } from './redis-engine';
import { sqlite } from './sqlite-engine';

export const CATALOGUE: Catalogue = {
  engines: [...TANDEM_ENGINES, lmdbSingle, lmdbBatched, sqlite, redis],
  scenarios: [...SCENARIOS],
};
