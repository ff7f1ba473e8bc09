// Long work is written once, as a generator, and run either in one go or beside the event loop.

import type { Syncable } from '../os/file-system';

/** What the work waits for. `undefined` is only a good moment to let others run. */
export type Pause = Pick<Syncable, 'sync' | 'syncAsync'> | undefined;
export type Steps<Result> = Generator<Pause, Result | undefined, void>;

export function runNow<Result>(steps: Steps<Result>): Result {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value as Result;
    try {
      step.value?.sync();
    } catch (error) {
      steps.return(undefined);
      throw error;
    }
  }
}

/** `check` runs before each step, and ends the work by throwing. */
export async function runAsync<Result>(steps: Steps<Result>, check: () => void): Promise<Result> {
  try {
    check();
    for (let step = steps.next(); ; step = steps.next()) {
      if (step.done) return step.value as Result;
      await (step.value?.syncAsync() ?? new Promise(setImmediate)).finally(check);
    }
  } finally {
    steps.return(undefined);
  }
}
