import type { Region } from '../region/region';
import { abandonSlotsOf } from '../region/slots';
import { checkRegion } from './check/check-region';
import { checkDimensions } from './check/header';
import { Problems } from './check/problems';
import { Session } from './session';

/** For a copy of a region that was not closed. It may have been in use while it was copied, and hold anything. */
export function isSoundAfterRecovery(region: Region): boolean {
  if (!checkDimensions(region, new Problems())) return false;
  try {
    abandonSlotsOf(region, region.presence.identity);
    new Session({ region, release() {} }).recoverAll();
  } catch {
    return false;
  }
  return checkRegion(region).ok;
}
