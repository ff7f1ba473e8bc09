// Handing a view to another participant.
//
// 1. The owner vouches for a view with an open transaction's record, whose serial it sets to a seal: a hash of
//    the version, a random number and the region's seed. Ending that transaction, or recovering a dead owner,
//    changes the serial before the view's pin goes.
// 2. The receiver stops all freeing (`Pins.adopt`), and only then looks at the seal and the owner's pin.
// 3. The seal says that the token is current. The owner's pin alone says that the memory is still there, so
//    even a forged seal reads nothing that was freed.

import { ByteBuffer } from '../codec/byte-buffer';
import { Size } from '../region/layout';
import { exactPin } from '../region/pins';
import type { Region } from '../region/region';
import { hashKey } from '../table/keys';
import { serialOf } from './log-buffer';
import type { Transaction } from './transaction';

export interface Voucher {
  readonly owner: number;
  readonly version: number;
  /** The moment by which keys expire, so that all who share the view see the same ones. */
  readonly time: number;
  readonly salt: number;
}

const TOKEN = /^tandem-snapshot:(\d{1,6}):(\d{1,16}):(\d{1,16}):(\d{1,16})$/;

function sealOf(region: Region, { owner, version, time, salt }: Voucher): number {
  const text = new ByteBuffer();
  text.assign(Buffer.from(`${owner}:${version}:${time}:${salt}`));
  return hashKey(text, region.seed);
}

/** Returns the token. The transaction must stay idle, and must end before the view does. */
export function vouchFor({ participant, claims }: Transaction, version: number, time: number): string {
  const { memory, region } = participant;
  const voucher = { owner: claims.owner, version, time, salt: Math.floor(Math.random() * 2 ** 48) };
  const { slot, field } = serialOf(voucher.owner);
  memory.store(slot, field, sealOf(region, voucher));
  return `tandem-snapshot:${voucher.owner}:${version}:${time}:${voucher.salt}`;
}

export function parseToken(token: unknown): Voucher | undefined {
  const match = typeof token === 'string' ? TOKEN.exec(token) : null;
  if (match === null) return undefined;
  const [owner, version, time, salt] = match.slice(1).map(Number);
  return { owner, version, time, salt };
}

/** Whether the owner holds the view at this moment. */
export function isHeld(region: Region, voucher: Voucher): boolean {
  const { owner, version } = voucher;
  if (owner >= region.slotCount * Size.Transactions || version > region.published()) return false;
  const { slot, field } = serialOf(owner);
  if (exactPin(region.memory, slot) > version) return false;
  return region.memory.load(slot, field) === sealOf(region, voucher);
}
