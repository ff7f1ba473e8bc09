// What must hold of a store once the dead are recovered. Both harnesses end with these.

import type { Store } from '../../../src/api/store';
import { isIntactRecord, RecordField } from '../../../src/log/redo-record';
import { Ring } from '../../../src/log/ring';
import { QUEUE_TABLE } from '../../../src/queue/records';
import { TableName } from '../../../src/table/catalog';
import { dropTable } from '../../../src/transaction/tables';
import { collect } from './attach';

/** A broken promise. `check` names the check that noticed. */
export class Violation extends Error {
  constructor(check: string, detail: string) {
    super(`[${check}] ${detail}`);
  }
}

export function describeFailure(error: unknown): string {
  return error instanceof Violation ? error.message : `[engine error] ${(error as Error).stack}`;
}

export function auditStructure(store: Store): void {
  const { problems } = store.check();
  if (problems.length > 0) throw new Violation('check()', JSON.stringify(problems.slice(0, 3)));
}

/** The version of the intact record at a position of the ring, and its length. */
function recordAt(store: Store, position: number): { version: number; length: number } | undefined {
  const { memory } = store.handle.session.region;
  const ring = new Ring(memory);
  const length = memory.get(ring.start, ring.fieldAt(position));
  if (length < RecordField.Operations || length > ring.bytes) return undefined;
  const words = new Int32Array(length >> 2);
  for (let i = 0; i < words.length; i++) words[i] = memory.get(ring.start, ring.fieldAt(position + i * 4));
  if (!isIntactRecord(words, 0, ring.salt)) return undefined;
  return { version: new Float64Array(words.buffer, RecordField.Version, 1)[0], length };
}

/** From where `version` ended, the ring has an intact record for each later commit, and for no other. */
export function auditRing(store: Store, since: { version: number; position: number }): void {
  const { region } = store.handle.session;
  const { head } = new Ring(region.memory);
  const published = region.published();
  let { position } = since;
  for (let version = since.version + 1; version <= published; version++) {
    const record = recordAt(store, position);
    if (record?.version !== version) throw new Violation('ring', `No intact record of commit ${version}.`);
    position += record.length;
  }
  if (position !== head)
    throw new Violation('ring', `The records end at ${position}, the head is at ${head}.`);
  if ((recordAt(store, head)?.version ?? 0) > published)
    throw new Violation('ring', 'There is an intact record of a transaction that did not commit.');
}

/** Drops every table, after which nothing but the empty catalogue's indexes may be left. */
export function auditLeaks(store: Store): void {
  const queues = new TableName(store.handle.session.region, QUEUE_TABLE);
  store.handle.write(store.handle, dropTable, queues, undefined, undefined);
  for (const name of store.tables()) store.dropTable(name);
  collect(store);
  const { memory, participants, transactions, oldestReader } = store.stats();
  if (participants !== 1 || transactions.length > 0 || oldestReader !== undefined)
    throw new Violation(
      'leak',
      `Left behind: ${JSON.stringify({ participants, transactions, oldestReader })}`,
    );
  const { keys, values, skipLists, hashIndexes, logBuffers } = memory;
  if (keys > 0 || values > 0 || Math.max(skipLists, hashIndexes, logBuffers) > ONE_SMALL_BLOCK)
    throw new Violation('leak', `An empty store holds ${JSON.stringify(memory)}.`);
  auditStructure(store);
}

/** Bytes: more than one leaf or log page, less than two. */
const ONE_SMALL_BLOCK = 1000;
