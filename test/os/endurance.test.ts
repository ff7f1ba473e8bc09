import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { bundle } from '../support/bundle';
import { RUNTIMES, runtimeOrSkip } from '../support/runtimes';
import { scratchDirectory } from '../support/scratch';
import { participantProgram } from './participants';

const KILLS = 12;

test.runIf(process.platform === 'linux' && process.arch === 'x64').for(RUNTIMES)(
  '%s opens without a full collection, and terminated workers and closed mappings leave nothing',
  async (name, context) => {
    // Enough to use up the address space, at 4 GiB or 32 GiB a mapping, if none were given back.
    const reopenings = name === 'node20' || name === 'bun' ? 33_000 : 4_200;
    const program = [bundle('test/os/endurance.worker.ts'), scratchDirectory(), participantProgram()];
    const output = await promisify(execFile)(
      runtimeOrSkip(name, context),
      [...program, `${KILLS}`, `${reopenings}`],
      {
        signal: context.signal,
      },
    );
    expect(output.stderr).toBe('');
    expect(JSON.parse(output.stdout)).toEqual({ fullCollections: 0, left: [], locked: false });
  },
);
