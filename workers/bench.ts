import { parentPort } from 'node:worker_threads';
import { SCENARIOS } from '../src/bench/scenarios';
import { TANDEM_ENGINES } from '../src/bench/tandem-engine';
import { serve, serveParentProcess } from '../src/bench/worker-side';

const catalogue = { engines: TANDEM_ENGINES, scenarios: SCENARIOS };

if (parentPort) void serve(parentPort, catalogue);
else serveParentProcess(catalogue);
