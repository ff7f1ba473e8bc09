// Replicate: the change feed, one message for each change.

import { status as Grpc } from '@grpc/grpc-js';
import { hasCode } from '../../errors';
import type { Change, Commit, Store } from '../../index';
import type { Send } from './calls';
import type { Databases } from './databases';
import { POSITION_TABLE, type Position } from './follower';
import { type Int64, Outcome, Update } from './protocol';
import { CallError, INFEASIBLE, SUCCESS } from './replies';

export interface ReplicateRequest {
  minTimestamp: Int64;
  serverId: number;
  waitTime: number;
}

const LATEST_DATE = 8.64e15;
const UPDATES = { set: Update.Set, delete: Update.Remove, clear: Update.Clear, drop: Update.Clear };

/** The feed reports a table's creation as a 'clear', which must not empty a follower that has its own records. */
async function isCreation(
  store: Store,
  table: string,
  version: number,
  signal: AbortSignal,
): Promise<boolean> {
  try {
    for await (const first of store.changes({ tables: [table], from: 1, signal }))
      return first.version === version;
  } catch (error) {
    if (!hasCode(error, 'NOT_FOUND')) throw error;
  }
  return false;
}

/** A commit that a follower made names the server where the change began. */
function originOf({ changes }: Commit): number | undefined {
  const mark = changes.find(({ table }) => table === POSITION_TABLE);
  return mark?.type === 'set' ? (mark.value as Position).origin : undefined;
}

/** Calls `beat` each time `seconds` pass without a commit. */
async function nextCommit(
  commits: AsyncIterator<Commit>,
  seconds: number,
  beat: () => Promise<void>,
): Promise<Commit> {
  let wake = (): void => {};
  let isSettled = false;
  const next = commits.next();
  const settle = (): void => {
    isSettled = true;
    wake();
  };
  next.then(settle, settle);
  while (seconds >= 0 && !isSettled) {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      wake = resolve;
      timer = setTimeout(resolve, Math.min(Math.max(seconds * 1000, 10), 2 ** 31 - 1));
    });
    clearTimeout(timer);
    if (!isSettled) await beat();
  }
  return (await next).value;
}

export async function replicate(
  { store, tables }: Databases,
  ownId: number,
  request: ReplicateRequest,
  send: Send,
  signal: AbortSignal,
): Promise<void> {
  const names = tables.map(({ name }) => name);
  const seen = new Set<string>();
  // A heartbeat repeats it, since only the time of a commit that was passed is safe to resume from.
  let timestamp = Math.min(Math.max(Number(request.minTimestamp.toString()), 0), LATEST_DATE);
  const sendChange = async (change: Change, version: number, serverId: number): Promise<void> => {
    const { type, table } = change;
    const dbmIndex = names.indexOf(table);
    if (dbmIndex < 0) return;
    const isFirst = !seen.has(table);
    seen.add(table);
    if (isFirst && type === 'clear' && (await isCreation(store, table, version, signal))) return;
    const { key, value } = change as { key?: Buffer; value?: Buffer };
    await send({ status: SUCCESS, timestamp, serverId, dbmIndex, opType: UPDATES[type], key, value });
  };
  let commits: AsyncIterableIterator<Commit> | undefined;
  try {
    commits = store.changes({
      tables: [...names, POSITION_TABLE],
      from: new Date(timestamp),
      synced: true,
      signal,
    });
    if (request.serverId === ownId)
      throw new CallError(Grpc.INVALID_ARGUMENT, `Both servers have the ID ${ownId}. Set --rpc-server-id.`);
    await send({ status: SUCCESS, serverId: ownId });
    for (;;) {
      const commit = await nextCommit(commits, request.waitTime, () => send({ ...INFEASIBLE, timestamp }));
      const origin = originOf(commit) ?? ownId;
      timestamp = commit.time;
      if (origin === request.serverId) continue;
      for (const change of commit.changes) await sendChange(change, commit.version, origin);
    }
  } catch (error) {
    if (hasCode(error, 'UNSUPPORTED'))
      throw new CallError(Grpc.FAILED_PRECONDITION, "A store with durability 'none' has no log to follow.");
    if (hasCode(error, 'NOT_FOUND')) throw new CallError(Grpc.OUT_OF_RANGE, error.message);
    if (signal.reason?.code !== Grpc.UNAVAILABLE) throw error;
    await send({ status: { code: Outcome.Canceled, message: signal.reason.message } });
  } finally {
    await commits?.return?.();
  }
}
