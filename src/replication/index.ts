export { type FollowOptions, follow } from './follower';
export type { NatsOptions, StreamOptions } from './options';
export { type PromoteOptions, promote } from './promotion';
export { type ReplicateOptions, replicate } from './publisher';
export { currentVersion, waitForStream, waitForVersion } from './versions';
