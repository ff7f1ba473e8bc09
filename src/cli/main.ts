import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { packageRoot } from '../os/package-files';
import { addBench } from './commands/bench';
import { addCheck } from './commands/check';
import { addCrashtest } from './commands/crashtest';
import { addInterchange } from './commands/interchange';
import { addRecords } from './commands/records';
import { addReplication } from './commands/replication';
import { addReshard } from './commands/reshard';
import { addServe } from './commands/serve';
import { addStat } from './commands/stat';
import { addUpkeep } from './commands/upkeep';
import { addWatch } from './commands/watch';
import { addExamples } from './examples';
import { runProgram } from './program';

const { version } = JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8'));

const program = new Command('tandem')
  .description('Work with Tandem stores. Exits 0 on success, 1 on failure and 2 on wrong usage.')
  .version(version)
  .showHelpAfterError('Add --help for usage.')
  .exitOverride();

// One line for each group of commands. A group imports what is heavy inside its actions.
addStat(program);
addRecords(program);
addWatch(program);
addInterchange(program);
addServe(program);
addReplication(program);
addCheck(program);
addCrashtest(program);
addUpkeep(program);
addReshard(program);
addBench(program);
addExamples(program);

void runProgram(program);
