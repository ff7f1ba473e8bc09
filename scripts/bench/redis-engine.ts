import { type Engine, IN_FLIGHT } from '../../src/bench/engine';
import { belongsTo } from '../../src/bench/records';
import { connectRedis, startRedis } from './redis-server';

/** Redis keeps no order of keys, so a sorted set beside the records serves the scans. */
const ORDER = 'order';
const TRANSFER = `redis.call('DECR', KEYS[1]) redis.call('INCR', KEYS[2])`;
const INSERT = `redis.call('SET', KEYS[1], ARGV[1]) redis.call('ZADD', '${ORDER}', 0, KEYS[1])`;
const SCAN = `
  local keys = redis.call('ZRANGEBYLEX', '${ORDER}', '[' .. ARGV[1], '+', 'LIMIT', 0, ARGV[2])
  return {keys, redis.call('MGET', unpack(keys))}`;

export const redis: Engine = {
  name: 'redis',
  peer: true,
  serve: (directory, { durability }) => startRedis(directory, durability !== undefined),
  skips: ({ durability }) => durability === 'synced',
  async connect(directory) {
    const client = await connectRedis(directory);
    const [transfer, insert, scan] = (await Promise.all(
      [TRANSFER, INSERT, SCAN].map((script) => client.script('LOAD', script)),
    )) as string[];

    return {
      inFlight: IN_FLIGHT,
      get: (key) => client.get(key),
      async scan(from, limit) {
        const [keys, values] = (await client.evalsha(scan, 0, from, limit)) as string[][];
        return keys.filter((key, index) => belongsTo(key, values[index])).length;
      },
      update: (key, value) => client.set(key, value),
      insert: (key, value) => client.evalsha(insert, 1, key, value),
      exchange: (key, value) => client.getset(key, value),
      transfer: (from, to) => client.evalsha(transfer, 2, from, to),
      load: (entries) =>
        Promise.all([
          client.mset(...entries.flat()),
          client.zadd(ORDER, ...entries.flatMap(([key]) => [0, key])),
        ]),
      count: () => client.zcard(ORDER),
      close: () => client.disconnect(),
    };
  },
};
