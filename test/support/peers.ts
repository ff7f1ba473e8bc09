// Real threads and processes that run a program of named actions. `serve`, in ./serve, is the other end.

import { type ChildProcess, fork } from 'node:child_process';
import type { EventEmitter } from 'node:events';
import { Worker } from 'node:worker_threads';
import { onTestFinished } from 'vitest';
import { bundle } from './bundle';

export type Location = string | SharedArrayBuffer;

export class Peer {
  /** Resolves to the exit code. */
  readonly exited: Promise<number | null>;
  /** What nothing caught in a thread. */
  error: Error | undefined;

  constructor(readonly host: Worker | ChildProcess) {
    const events: EventEmitter = host;
    this.exited = new Promise((resolve) => events.once('exit', resolve));
    events.on('error', (error) => {
      this.error = error;
    });
    onTestFinished(() => this.kill());
  }

  /** Starts an action, and resolves to the next thing that the peer says. */
  call<Result = unknown>(action: string, ...args: unknown[]): Promise<Result> {
    const reply = this.next<Result>();
    this.send(action, ...args);
    return reply;
  }

  send(action: string, ...args: unknown[]): void {
    if (this.host instanceof Worker) this.host.postMessage([action, ...args]);
    else this.host.send([action, ...args]);
  }

  next<Result = unknown>(): Promise<Result> {
    return new Promise((resolve, reject) => {
      (this.host as EventEmitter).once('message', ({ result, error }) =>
        error ? reject(Object.assign(new Error(), error)) : resolve(result),
      );
      this.exited.then((code) => reject(this.error ?? new Error(`The peer exited with ${code}`)));
    });
  }

  async kill(): Promise<void> {
    if (this.host instanceof Worker) await this.host.terminate();
    else this.host.kill('SIGKILL');
    await this.exited;
  }
}

export function startThread(program: string, stackSizeMb?: number): Peer {
  return new Peer(new Worker(bundle(program), { resourceLimits: stackSizeMb ? { stackSizeMb } : {} }));
}

/** `wrapper` is a command that runs the rest of its arguments. */
export function startProcess(program: string, wrapper: string[] = []): Peer {
  const [execPath, ...execArgv] = [...wrapper, process.execPath];
  return new Peer(fork(bundle(program), { execPath, execArgv, serialization: 'advanced' }));
}
