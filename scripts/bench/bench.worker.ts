import { isMainThread, type MessagePort } from 'node:worker_threads';
import { serve, serveParentProcess } from '../../src/bench/worker-side';
import { CATALOGUE } from './catalogue';

if (isMainThread) serveParentProcess(CATALOGUE);

/** The piscina task, which lasts as long as the runner needs the thread. */
export function serveRunner(port: MessagePort): Promise<void> {
  return serve(port, CATALOGUE);
}
