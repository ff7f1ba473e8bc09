// What a store knows of its place in a stream (docs/formats/stream.md). It is local, and never replicated.

import { ByteBuffer } from '../../codec/byte-buffer';
import { TandemError } from '../../errors';
import { HEADER, Header } from '../../region/layout';
import { CATALOG, TableName } from '../../table/catalog';
import { NO_OWNER, Version, valueStart } from '../../table/versions';
import { FOLLOWER_TABLE } from '../../transaction/role';
import { runBlocking } from '../../transaction/runner';
import type { Transaction } from '../../transaction/transaction';
import type { Handle } from '../handle';
import { definitionFor } from '../table-options';

export const STATE_TABLE = '\0replica';
const STATE_FORMAT = 1;

/** The versions strictly between the two were lost in a failover, or never used. */
export type Gap = [last: number, next: number];

export interface PrimaryState {
  role: 'primary' | 'fenced';
  /** Names the stream's line of messages, once this store has published to one. */
  history?: string;
  gaps: Gap[];
  /** Names this primary in its messages. */
  owner: string;
  /** A restored backup has another id, and so cannot pass for the primary. */
  storeId: string;
  /** A version in the stream, less the local commit version. */
  offset: number;
  /** The sequence of the promotion that made it the primary, if one did. */
  promotedAt?: number;
}

export interface FollowerState {
  role: 'follower';
  /** Absent until the first snapshot is installed. */
  history?: string;
  gaps: Gap[];
  /** The last message that was applied, and the primary's version after it. */
  sequence: number;
  version: number;
  lag?: number;
  /** The owner that this store will be, if its promotion reaches the stream. */
  candidate?: string;
  /** The store that chose `candidate`. A backup has another id, and so is not promoted along with it. */
  storeId?: string;
}

export type ReplicaState = PrimaryState | FollowerState;

export interface ReplicationStats {
  /** `'fenced'` is a primary that has learnt of another's promotion. */
  role: 'primary' | 'follower' | 'fenced';
  /** The last of the primary's versions that this store has. */
  version: number;
  /** The last version that was seen in the stream. */
  streamVersion: number;
  /** Commits that a primary has yet to publish, or a follower to apply, as of the last contact. */
  commitsBehind: number;
  /** On a follower: milliseconds from the last applied commit's time on the primary until it was applied. */
  lag: number | undefined;
  /** Milliseconds since `replicate` or `follow` last heard from NATS. Absent if neither has. */
  sinceContact: number | undefined;
}

const KEY = new ByteBuffer();
KEY.assign(Buffer.from('state'));

/** @internal */
export function readState(transaction: Transaction): ReplicaState | undefined {
  const { region, memory } = transaction.participant;
  const table = transaction.read(CATALOG, new TableName(region, STATE_TABLE).key);
  const stored = table === 0 ? 0 : transaction.read(table, KEY);
  if (stored === 0) return undefined;
  const start = valueStart(stored);
  const { format, ...state } = JSON.parse(
    memory.bytes.toString('utf8', start, start + memory.get(stored, Version.Length)),
  );
  if (format === STATE_FORMAT) return state;
  throw new TandemError('INCOMPATIBLE', `The replication state has format ${format}. Upgrade Tandem.`);
}

/** @internal Also makes the store refuse or accept local writes, as the role demands. */
export function writeState(transaction: Transaction, state: ReplicaState): void {
  const { region } = transaction.participant;
  const setPresence = (text: string, wanted: boolean): number => {
    const { key } = new TableName(region, text);
    const definition = wanted ? definitionFor({ keys: 'binary', values: 'binary' }) : undefined;
    if ((transaction.read(CATALOG, key) !== 0) !== wanted)
      transaction.write(CATALOG, key, undefined, definition);
    return transaction.read(CATALOG, key);
  };
  setPresence(FOLLOWER_TABLE, state.role !== 'primary');
  const value = new ByteBuffer();
  value.assign(Buffer.from(JSON.stringify({ format: STATE_FORMAT, ...state })));
  transaction.write(setPresence(STATE_TABLE, true), KEY, value);
}

/** @internal The state, with the last of the primary's versions that the store has. */
export function currentState(handle: Handle): { state: ReplicaState | undefined; version: number } {
  const read = (transaction: Transaction) => {
    const state = readState(transaction);
    const { view } = transaction;
    return { state, version: state?.role === 'follower' ? state.version : view + (state?.offset ?? 0) };
  };
  const settings = { ...handle.settings, readOnly: true };
  return runBlocking(handle.engine(), settings, read, undefined, undefined, undefined);
}

/** @internal How many commits lie after one version, through another. */
export function commitsBetween(from: number, through: number, gaps: readonly Gap[]): number {
  let count = through - from;
  for (const [last, next] of gaps) count -= Math.max(0, Math.min(next, through) - Math.max(last, from));
  return Math.max(0, count);
}

/** @internal */
export function replicationStats(handle: Handle): ReplicationStats | undefined {
  const { pins, region, memory } = handle.engine().participant;
  try {
    if (new TableName(region, STATE_TABLE).find(pins.hold(), NO_OWNER) === 0) return undefined;
  } finally {
    pins.release();
  }
  const { state, version } = currentState(handle);
  if (state === undefined) return undefined;
  const follows = state.role === 'follower';
  const streamVersion = Math.max(memory.getNumber(HEADER, Header.StreamVersion), follows ? version : 0);
  const contact = memory.getNumber(HEADER, Header.StreamContact);
  return {
    role: state.role,
    version,
    streamVersion,
    commitsBehind: follows
      ? commitsBetween(version, streamVersion, state.gaps)
      : commitsBetween(streamVersion, version, state.gaps),
    lag: follows ? state.lag : undefined,
    sinceContact: contact === 0 ? undefined : Math.max(0, Date.now() - contact),
  };
}
