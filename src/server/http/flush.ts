import type { ServerResponse } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Queue } from '../../index';
import type { Custody } from './custody';
import { INERT, JSON_TYPE, send } from './replies';

const BATCH_MESSAGES = 256;

/** Streams the messages out in batches, each removed once it is sent, so memory stays bounded. */
export async function flush(queues: Queue[], custody: Custody, response: ServerResponse): Promise<void> {
  const begin = (): string => {
    if (response.headersSent) return ',';
    response.writeHead(200, { 'Content-Type': JSON_TYPE, ...INERT });
    return '[';
  };
  for (const queue of queues) {
    // Counted first, or a busy producer could keep the reply going for ever.
    for (let left = queue.count(); left > 0; ) {
      const batch = await custody.take([queue], Math.min(left, BATCH_MESSAGES));
      if (batch.length === 0) break;
      left -= batch.length;
      let sent = false;
      try {
        const entries = batch.map(({ body }) => JSON.stringify({ message: String(body), queue: queue.name }));
        sent = await send(response, Buffer.from(begin() + entries.join(',')));
      } finally {
        await custody.settle(batch, sent);
      }
      if (!sent) return void response.destroy();
      await nextTurn();
    }
  }
  response.end(response.headersSent ? ']' : `${begin()}]`);
}
