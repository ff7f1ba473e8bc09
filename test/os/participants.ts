import { fork } from 'node:child_process';
import { Worker } from 'node:worker_threads';
import { onTestFinished } from 'vitest';
import { bundle } from '../support/bundle';

export const participantProgram = () => bundle('test/os/participant.worker.ts');

export function startThread(role: string, directory: string) {
  const worker = new Worker(participantProgram(), { argv: [role, directory] });
  onTestFinished(async () => void (await worker.terminate()));
  return worker;
}

export function startProcess(role: string, directory: string) {
  const child = fork(participantProgram(), [role, directory]);
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

export const withCode = (code: string) => ({ name: 'TandemError', code });

export function thrownBy(action: () => unknown) {
  try {
    action();
  } catch (error) {
    return error as Error;
  }
  throw new Error('Nothing was thrown');
}
