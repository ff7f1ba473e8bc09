import { fork } from 'node:child_process';
import type { EventEmitter } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Reply, Request, WorkerCalls } from './worker-side';

export type Mode = 'processes' | 'threads';

export function describeCrew({ workers, mode }: { workers: number; mode: Mode }): string {
  if (workers > 1) return `${workers} ${mode}`;
  return mode === 'threads' ? '1 thread' : '1 process';
}

/** A started worker. */
export interface Link {
  replies: { once(event: 'message', listener: (reply: Reply) => void): unknown };
  send(request: Request): void;
  /** Settles when the worker has ended, for whatever reason. */
  ended: Promise<unknown>;
  end(): unknown;
}

export type Launcher = (execArgv: string[]) => Link;

function endOf(worker: EventEmitter): Promise<unknown> {
  return new Promise((resolve) => {
    worker.on('error', resolve).on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
  });
}

export function processLauncher(file: string): Launcher {
  return (execArgv) => {
    const child = fork(file, { execArgv, serialization: 'advanced' });
    return {
      replies: child,
      send: (request) => child.send(request),
      ended: endOf(child),
      end: () => child.connected && child.disconnect(),
    };
  };
}

export function threadLauncher(file: string): Launcher {
  return (execArgv) => {
    const worker = new Worker(file, { execArgv });
    return {
      replies: worker,
      send: (request) => worker.postMessage(request),
      ended: endOf(worker),
      end: () => worker.terminate(),
    };
  };
}

/** Calls the methods of one worker, one at a time. */
export class Remote {
  constructor(private readonly link: Link) {}

  async call<Method extends keyof WorkerCalls>(
    method: Method,
    ...args: Parameters<WorkerCalls[Method]>
  ): Promise<Awaited<ReturnType<WorkerCalls[Method]>>> {
    const replied = new Promise<Reply>((resolve) => this.link.replies.once('message', resolve));
    const died = this.link.ended.then((cause): Reply => ({ error: `A worker ended: ${cause}` }));
    this.link.send({ method, args });
    const { result, error } = await Promise.race([replied, died]);
    if (error !== undefined) throw new Error(error);
    return result as Awaited<ReturnType<WorkerCalls[Method]>>;
  }
}

/** Starts workers for the length of `use`. */
export async function withCrew<T>(
  launch: () => Link,
  size: number,
  use: (crew: Remote[]) => Promise<T>,
): Promise<T> {
  const links = Array.from({ length: size }, launch);
  try {
    const crew = links.map((link) => new Remote(link));
    const result = await use(crew);
    await Promise.all(crew.map((worker) => worker.call('close')));
    return result;
  } finally {
    await Promise.all(links.flatMap((link) => [link.end(), link.ended]));
  }
}
