import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { benchCommand } from '../../src/bench/command';
import { processLauncher } from '../../src/bench/crew';
import { CATALOGUE } from './catalogue';
import { chartOf } from './chart';
import { piscinaLauncher } from './piscina-launcher';
import { isRedisInstalled } from './redis-server';

const workerFile = join(__dirname, 'bench.worker.cjs');
const withRedis = isRedisInstalled();
if (!withRedis) console.error('Redis is left out: redis-server is not installed.');

const command = benchCommand(
  {
    engines: CATALOGUE.engines.filter(({ name }) => withRedis || name !== 'redis'),
    scenarios: CATALOGUE.scenarios,
    launchers: { processes: processLauncher(workerFile), threads: piscinaLauncher(workerFile) },
  },
  (report) => {
    const { svg } = command.opts();
    if (svg) writeFileSync(svg, chartOf(report));
  },
);
void command.option('--svg <file>', 'also draw a chart').parseAsync();
