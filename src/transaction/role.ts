// A store follows another while it has the table FOLLOWER_TABLE. So the role changes in a commit, for all
// participants at once, and is in every log, checkpoint and backup.

import { TandemError } from '../errors';
import type { Region } from '../region/region';
import { catalogStamp, TableName } from '../table/catalog';
import { NO_OWNER } from '../table/versions';

export const FOLLOWER_TABLE = '\0follower';

export class Role {
  private readonly region: Region;
  private checkedStamp = -1;
  private follows = false;

  constructor(region: Region) {
    this.region = region;
  }

  /** One comparison while the catalogue is unchanged. The caller holds a pin. Exact under the commit latch. */
  isFollower(): boolean {
    const stamp = catalogStamp(this.region.memory);
    return stamp === this.checkedStamp ? this.follows : this.lookUp(stamp);
  }

  private lookUp(stamp: number): boolean {
    const view = this.region.published();
    this.follows = new TableName(this.region, FOLLOWER_TABLE).find(view, NO_OWNER) !== 0;
    this.checkedStamp = stamp <= view ? stamp : -1;
    return this.follows;
  }
}

export function followerError(): TandemError {
  return new TandemError(
    'READ_ONLY',
    'The store is a follower, or a primary that was replaced, so it cannot write. Write to the primary, ' +
      'or run tandem promote.',
  );
}
