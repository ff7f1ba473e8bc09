import { MessageChannel } from 'node:worker_threads';
import { Piscina } from 'piscina';
import type { Launcher } from '../../src/bench/crew';

export function piscinaLauncher(filename: string): Launcher {
  return (execArgv) => {
    const pool = new Piscina({ filename, name: 'serveRunner', minThreads: 1, maxThreads: 1, execArgv });
    const { port1, port2 } = new MessageChannel();
    const task = pool.run(port2, { transferList: [port2] });
    return {
      replies: port1,
      send: (request) => port1.postMessage(request),
      // The task's result may overtake its last reply, so success waits for the port to close.
      ended: new Promise((resolve) => {
        task.catch(resolve);
        port1.once('close', () => resolve('its port closed'));
      }),
      end: () => pool.destroy(),
    };
  };
}
