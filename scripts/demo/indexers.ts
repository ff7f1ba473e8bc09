import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Piscina } from 'piscina';
import type { Indexed, Task } from './index.worker';

const WORKER_FILE = join(__dirname, 'index.worker.cjs');

/** Runs tasks on workers, kills those that ask for it, and replaces them. */
export interface Indexer {
  kills: number;
  run(task: Task): Promise<Indexed | 'killed'>;
  stop(): Promise<unknown>;
}

export class ThreadPool implements Indexer {
  kills = 0;
  private readonly pool: Piscina;

  constructor(threads: number) {
    this.pool = new Piscina({
      filename: WORKER_FILE,
      name: 'indexFile',
      minThreads: threads,
      maxThreads: threads,
    });
  }

  async run(task: Task): Promise<Indexed | 'killed'> {
    const abort = new AbortController();
    // piscina aborts a running task by terminating its thread.
    const terminate = (message: { killFor?: number }): void => {
      if (message.killFor === task.fileNumber) abort.abort();
    };
    this.pool.on('message', terminate);
    try {
      return await this.pool.run(task, { signal: abort.signal });
    } catch (error) {
      if (!abort.signal.aborted) throw error;
      this.kills++;
      return 'killed';
    } finally {
      this.pool.off('message', terminate);
    }
  }

  stop(): Promise<void> {
    return this.pool.destroy();
  }
}

/** One child process, for one task at a time. */
export class Child implements Indexer {
  kills = 0;
  private child!: ChildProcess;
  private ended!: Promise<unknown[]>;

  constructor() {
    this.start();
  }

  async run(task: Task): Promise<Indexed | 'killed'> {
    const reply = await new Promise<Indexed | { killFor: number }>((resolve, reject) => {
      const fail = (code: number | null, signal: string | null): void =>
        reject(new Error(`A child process ended (${signal ?? code}) while indexing ${task.path}`));
      this.child.once('exit', fail).once('message', (message: Indexed) => {
        this.child.off('exit', fail);
        resolve(message);
      });
      this.child.send(task, (error) => error && reject(error));
    });
    if (!('killFor' in reply)) return reply;
    await this.stop();
    this.kills++;
    this.start();
    return 'killed';
  }

  stop(): Promise<unknown> {
    this.child.kill('SIGKILL');
    return this.ended;
  }

  private start(): void {
    this.child = fork(WORKER_FILE);
    this.ended = once(this.child, 'exit');
  }
}
