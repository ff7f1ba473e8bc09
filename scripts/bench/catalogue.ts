import { SCENARIOS } from '../../src/bench/scenarios';
import { queueScenario } from '../../src/bench/scenarios/queue';
import { TANDEM_ENGINES } from '../../src/bench/tandem-engine';
import type { Catalogue } from '../../src/bench/worker-side';
import { lmdbBatched, lmdbSingle } from './lmdb-engine';
import { redis } from './redis-engine';
import { redisQueue } from './redis-queue';
import { replicaScenario } from './replica-scenario';
import { sqlite } from './sqlite-engine';

export const CATALOGUE: Catalogue = {
  engines: [...TANDEM_ENGINES, lmdbSingle, lmdbBatched, sqlite, redis],
  scenarios: [
    ...SCENARIOS.filter(({ name }) => name !== 'queue'),
    queueScenario([redisQueue]),
    replicaScenario,
  ],
};
