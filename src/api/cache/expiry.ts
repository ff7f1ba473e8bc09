// Reading and changing one key's expiry.

import type { ByteBuffer } from '../../codec/byte-buffer';
import type { Transaction } from '../../transaction/transaction';
import type { Handle, Scope } from '../handle';
import type { TableCore } from '../table-core';

export function expire(transaction: Transaction, core: TableCore, key: ByteBuffer, ttl: number): boolean {
  return core.expire(transaction, key, ttl);
}

/** At least 1 for a key that is there, so that the result is always good as a ttl. */
export function timeLeft(handle: Handle, scope: Scope, core: TableCore, key: ByteBuffer): number | undefined {
  const transaction = scope.joined(false);
  const { participant } = handle.engine();
  try {
    const version = transaction ? core.read(transaction, key) : core.readLatest(participant, key);
    return version === 0 ? undefined : Math.max(1, core.expiryAt(version) - Date.now());
  } finally {
    participant.pins.release();
  }
}
