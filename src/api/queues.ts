// The store's methods for queues.

import { deleteQueue, describeQueues, type QueueInfo } from '../queue/inventory';
import { formatFor, QUEUE_TABLE } from '../queue/records';
import { StoredQueue } from '../queue/stored-queue';
import { type Take, WaitingRoom } from '../queue/waiting-room';
import { TableName } from '../table/catalog';
import { assertMayWait, WAIT_RULES, type WaitOptions } from '../waiting/wait';
import type { Handle, Scope } from './handle';
import { openTable } from './open-table';
import { checkOptions, invalidArgument, oneOf, show } from './options';
import { Queue, type QueueOptions, takeOne, within } from './queue';
import { checkName } from './table-options';

/** A message, and the name of the queue that it came from. */
export interface Delivery<V = unknown> {
  queue: string;
  value: V;
}

const MAX_QUEUE_NAME_BYTES = 1024;
const RULES = { values: oneOf('msgpack', 'json', 'string', 'binary') };

/** For each handle that has made sure that the table is there. */
const tables = new WeakMap<Handle, TableName>();

function tableOf(handle: Handle): TableName {
  handle.assertOpen();
  return tables.get(handle) ?? new TableName(handle.session.region, QUEUE_TABLE);
}

/** @internal */
export function openQueue<V>(handle: Handle, scope: Scope, name: string, options?: QueueOptions): Queue<V> {
  scope.joined(false);
  checkName('queue', name, MAX_QUEUE_NAME_BYTES);
  checkOptions('queue', options, RULES);
  if (!tables.has(handle) && !handle.settings.readOnly && !handle.isFollower()) {
    // Outside any transaction, so that no rollback takes the table away again.
    const alone: Scope = { joined: () => undefined };
    tables.set(handle, openTable(handle, alone, QUEUE_TABLE, { keys: 'binary', values: 'binary' }).name);
  }
  const format = options?.values && formatFor(options.values);
  return new Queue(handle, scope, new StoredQueue(tableOf(handle), name, format));
}

/** @internal */
export function listQueues(handle: Handle): QueueInfo[] {
  return within(handle, handle, false, describeQueues, tableOf(handle), undefined);
}

/** @internal */
export function dropQueue(handle: Handle, name: string): boolean {
  checkName('queue', name, MAX_QUEUE_NAME_BYTES);
  return within(
    handle,
    handle,
    true,
    deleteQueue,
    new StoredQueue(tableOf(handle), name, undefined),
    undefined,
  );
}

const takeDelivery: Take<Delivery> = (transaction, queue) => {
  const value = takeOne(transaction, queue);
  return value === undefined ? undefined : { queue: queue.name, value };
};

/** @internal */
export async function popAny<V>(
  handle: Handle,
  queues: readonly Queue<V>[],
  options: WaitOptions = {},
): Promise<Delivery<V> | undefined> {
  assertMayWait(handle, 'popAny()', true);
  checkOptions('wait', options, WAIT_RULES);
  if (!Array.isArray(queues) || queues.length === 0)
    throw invalidArgument(`popAny() takes an array of one or more queues, not ${show(queues)}.`);
  const stored = Array.from(queues, (queue) => {
    if (queue instanceof Queue && queue.scope === handle) return queue.stored;
    throw invalidArgument(`popAny() takes queues from this store's queue(), not ${show(queue)}.`);
  });
  return WaitingRoom.of(handle).wait(stored, takeDelivery as Take<Delivery<V>>, options);
}
