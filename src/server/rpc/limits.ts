import { LARGEST_REPLY } from './protocol';

/** docs/rpc.md states each of these. */
export const LIMITS = {
  requestBytes: 4 * 2 ** 20,
  replyBytes: LARGEST_REPLY - 2 ** 19,
  connections: 4096,
  waiters: 10_000,
  /** Open Iterate and Stream calls, together. */
  streams: 1024,
  followers: 64,
  /** Running and queued. */
  searches: 256,
  patternBytes: 65_536,
  matches: 1_000_000,
  batchKeys: 100_000,
  atomicKeys: 10_000,
  /** For a worker to match one slice of keys. */
  matchMilliseconds: 2000,
  /** For a client to take a reply, and for a stream to be idle before it may lose its place. */
  patienceMilliseconds: 60_000,
};

export type Limits = typeof LIMITS;
