// The names by which a plain store knows to keep out of a sharded one's directory.

import { existsSync } from 'node:fs';
import { TandemError } from '../errors';
import type { Directory } from '../os/directory';

export const SHARD_LAYOUT = 'shard-layout';

export function isShardName(name: string): boolean {
  return /^shard-\d+-\d+$/.test(name);
}

export function refuseSharded(directory: Directory): void {
  if (!existsSync(directory.path(SHARD_LAYOUT))) return;
  throw new TandemError(
    'INVALID_ARGUMENT',
    `${directory.name} holds a sharded store, and this needs a plain one. Use openSharded(), or name one shard's directory.`,
  );
}
