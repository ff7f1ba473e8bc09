import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { workerFile } from '../../os/package-files';
import type { MatchRequest, MatchResult } from './matching';

/** Runs clients' patterns in a worker, a slice of keys at a time, and ends the worker if one takes too long. */
export class Matcher {
  private readonly milliseconds: number;
  private worker: Worker | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(milliseconds: number) {
    this.milliseconds = milliseconds;
  }

  match(request: MatchRequest, signal: AbortSignal): Promise<MatchResult> {
    const result = this.queue.then(() => {
      signal.throwIfAborted();
      return this.run(request);
    });
    this.queue = result.catch(() => {});
    return result;
  }

  async close(): Promise<void> {
    await this.queue;
    await this.worker?.terminate();
  }

  private async run(request: MatchRequest): Promise<MatchResult> {
    const overdue = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    try {
      if (this.worker === undefined) {
        this.worker = new Worker(workerFile('matcher'), { execArgv: [] });
        // While a slice is under way, `once` hears of errors.
        this.worker.on('error', () => {});
        await once(this.worker, 'message');
      }
      this.worker.postMessage(request);
      // If it was this thread that was held up, the answer is waiting, and comes before the immediate.
      timer = setTimeout(() => setImmediate(() => overdue.abort()), this.milliseconds);
      const [result] = await once(this.worker, 'message', { signal: overdue.signal });
      return result;
    } catch (error) {
      void this.worker?.terminate();
      this.worker = undefined;
      if (!overdue.signal.aborted) throw error;
      return {
        problem: `It took over ${this.milliseconds} ms for ${request.keys.length} keys. Simplify it.`,
      };
    } finally {
      clearTimeout(timer);
    }
  }
}
