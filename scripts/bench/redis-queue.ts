import type { ChainableCommander, Redis } from 'ioredis';
import { IN_FLIGHT } from '../../src/bench/engine';
import type { QueueEngine } from '../../src/bench/scenarios/queue';
import { connectRedis, isRedisInstalled, startRedis } from './redis-server';

const LIST = 'bench';

/** Sends calls in pipelines of about 1,000 messages, and fills the next while the server works on the last. */
async function pipelined(
  client: Redis,
  calls: number,
  batch: number,
  addCall: (pipeline: ChainableCommander) => void,
  onReply: (reply: unknown) => void,
): Promise<void> {
  let previous: ReturnType<ChainableCommander['exec']> | undefined;
  for (let left = calls; left > 0 || previous !== undefined; ) {
    const size = Math.min(left, Math.ceil(IN_FLIGHT / batch));
    const pipeline = client.pipeline();
    for (let i = 0; i < size; i++) addCall(pipeline);
    left -= size;
    const sent = size > 0 ? pipeline.exec() : undefined;
    for (const [error, reply] of (await previous) ?? []) {
      if (error) throw error;
      onReply(reply);
    }
    previous = sent;
  }
}

/** The pops block, so that none is wasted on an empty list. */
export const redisQueue: QueueEngine = {
  name: 'redis',
  isInstalled: isRedisInstalled,
  serve: (directory) => startRedis(directory, false),
  async connect(directory) {
    const client = await connectRedis(directory);
    return {
      produce: (calls, batch, next) =>
        pipelined(
          client,
          calls,
          batch,
          (pipeline) => {
            const messages: string[] = [];
            while (messages.length < batch) messages.push(next());
            pipeline.rpush(LIST, ...messages);
          },
          () => {},
        ),
      consume: (calls, batch, take) =>
        pipelined(
          client,
          calls,
          batch,
          (pipeline) =>
            batch === 1 ? pipeline.blpop(LIST, 0) : pipeline.blmpop(0, 1, LIST, 'LEFT', 'COUNT', batch),
          (reply) => {
            const [, popped] = reply as [string, string | string[]];
            if (typeof popped === 'string') take(popped);
            else for (const message of popped) take(message);
          },
        ),
      close: () => client.disconnect(),
    };
  },
};
