import { isBytes } from '../../codec/bytes-and-text';
import { kindOf } from '../../codec/refusals';
import { ANYTHING, checkOptions, invalidArgument } from '../options';
import type { Table } from '../table';
import { KEEP_EXPIRY } from '../table-core';
import { TTL } from '../table-options';
import { inTransaction, put } from './atomic';

export interface AppendOptions<V = unknown> {
  /** Goes between the old value and the new part. It is of their kind. */
  delimiter?: V extends Uint8Array ? Uint8Array : V;
  /** For a key that is new. One that is there keeps its expiry. */
  ttl?: number;
}

/** @internal */
export const APPEND_RULES = { delimiter: ANYTHING, ttl: TTL };

function join(parts: unknown[]): unknown {
  if (parts.every((part) => typeof part === 'string')) return parts.join('');
  if (parts.every(Array.isArray)) return parts.flat();
  if (parts.every(isBytes)) {
    const joined = Buffer.concat(parts);
    return Buffer.isBuffer(parts[0]) ? joined : new Uint8Array(joined);
  }
  throw invalidArgument(
    `Cannot join ${parts.map(kindOf).join(' and ')}. The stored value, the delimiter and the new part must ` +
      'be all strings, all byte arrays or all arrays.',
  );
}

/** @internal */
export function append<K, V>(table: Table<K, V>, key: K, part: V, options: AppendOptions<V> = {}): V {
  checkOptions('append', options, APPEND_RULES);
  const { delimiter, ttl } = options;
  const tail = join(delimiter === undefined ? [part] : [delimiter, part]);
  return inTransaction(table, () => {
    const old = table.get(key);
    const found = old !== undefined;
    const value = found ? join([old, tail]) : part;
    put(table, key, value, found ? KEEP_EXPIRY : ttl);
    return value as V;
  });
}
