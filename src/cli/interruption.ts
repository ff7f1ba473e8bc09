import { TandemError } from '../errors';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

/** Lets long work clean up after Ctrl-C. A second one ends the process at once. */
export async function interruptible<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  const interrupt = (): void => controller.abort(new TandemError('ABORTED', 'Interrupted.'));
  for (const name of SIGNALS) process.once(name, interrupt);
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.reason ?? error;
  } finally {
    for (const name of SIGNALS) process.off(name, interrupt);
  }
}
