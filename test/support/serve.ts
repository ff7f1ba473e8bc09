import { parentPort } from 'node:worker_threads';

function post(message: object): void {
  if (parentPort) parentPort.postMessage(message);
  else process.send?.(message);
}

/** Answers the test before the action has ended. */
export function say(result: unknown): void {
  post({ result });
}

/** Runs the actions that a `Peer` asks for. */
export function serve(actions: Record<string, (...args: never[]) => unknown>): void {
  (parentPort ?? process).on('message', async ([action, ...args]: [string, ...never[]]) => {
    try {
      say(await actions[action](...args));
    } catch (error) {
      const { name, code, message, stack } = error as NodeJS.ErrnoException;
      post({ error: { name, code, message, stack } });
    }
  });
}
