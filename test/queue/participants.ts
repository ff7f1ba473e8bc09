import { fork } from 'node:child_process';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished } from 'vitest';
import { open, type StoreOptions } from '../../src/index';
import { bundle } from '../support/bundle';

export const program = () => bundle('test/queue/participant.worker.ts');

export function opened(
  location: string | SharedArrayBuffer = new SharedArrayBuffer(8 << 20),
  options?: StoreOptions,
) {
  const store = open(location, options);
  onTestFinished(() => store.close());
  return store;
}

export function startProcess(...args: string[]) {
  const child = fork(program(), args);
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

export function startThread(...workerData: unknown[]) {
  const worker = new Worker(program(), { workerData });
  onTestFinished(async () => void (await worker.terminate()));
  return worker;
}

export const code = (code: string) => expect.objectContaining({ name: 'TandemError', code });
