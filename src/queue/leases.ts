import { show } from '../api/options';
import { ByteBuffer } from '../codec/byte-buffer';
import { boundsOfPrefix } from '../codec/keys';
import { TandemError } from '../errors';
import type { Ref } from '../region/memory';
import { holderOf, isDead, tenancyOf } from '../region/slots';
import { keyLength, keyStart } from '../table/keys';
import { Version, valueStart } from '../table/versions';
import { RangeReader } from '../transaction/range-reader';
import type { Transaction } from '../transaction/transaction';
import { readHead, writeHead } from './head';
import { touchTail } from './producer';
import { fieldOf, Head, KeyKind, keyFor, Lease, numbered, numberOfKey, Row } from './records';
import type { StoredQueue } from './stored-queue';

/** A message where it lies in the region. */
export interface Message {
  /** Its place in its queue, counted from 0. */
  readonly number: number;
  readonly format: number;
  readonly start: number;
  readonly end: number;
  /** How often it was leased. */
  readonly attempts: number;
}

/** Names one lease of one message. */
export interface Grant {
  readonly number: number;
  readonly token: number;
  readonly attempts: number;
}

export interface LeaseSurvey {
  /** Those that ran out or lost their holder, oldest message first. */
  readonly lapsed: Message[];
  held: number;
  firstDeadline: number;
}

const terms = new Row(Lease.Fields);
const record = new ByteBuffer();

export function leaseKey(queue: StoredQueue, number: number): ByteBuffer {
  queue.leaseKey ??= keyFor(KeyKind.Lease, queue.name);
  return numbered(queue.leaseKey, number);
}

function messageOf({ participant: { memory } }: Transaction, version: Ref, number: number): Message {
  return {
    number,
    format: fieldOf(memory, version, Lease.Format),
    start: valueStart(version) + Lease.Fields * 8,
    end: valueStart(version) + memory.get(version, Version.Length),
    attempts: fieldOf(memory, version, Lease.Attempts),
  };
}

/**
 * Goes through a queue's leases until `limit` have lapsed; at the time Infinity, all have. What it passes is
 * not validated, or every consumer's transaction would conflict with every acknowledgement.
 */
export function surveyLeases(
  transaction: Transaction,
  table: Ref,
  queue: StoredQueue,
  now: number,
  limit: number,
): LeaseSurvey {
  const { memory, region } = transaction.participant;
  const { validates } = transaction;
  const bounds = boundsOfPrefix(Buffer.from(`${String.fromCharCode(KeyKind.Lease)}${queue.name}\0`));
  const survey: LeaseSurvey = { lapsed: [], held: 0, firstDeadline: Number.POSITIVE_INFINITY };
  const living = new Set<number>();
  let reader: RangeReader;
  try {
    transaction.validates = false;
    reader = new RangeReader(transaction.engine, table, bounds, false, transaction);
  } finally {
    transaction.validates = validates;
  }
  for (let key = reader.next(); key !== 0; key = reader.next()) {
    const lease = terms.load(memory, reader.version);
    const identity = lease[Lease.Identity];
    // The tenancy differs if the holder has closed the store, or it was rebuilt or copied since.
    const isHeld =
      now < lease[Lease.Deadline] &&
      lease[Lease.Slot] < region.slotCount &&
      lease[Lease.Tenancy] === tenancyOf(region, lease[Lease.Slot]) &&
      holderOf(region, lease[Lease.Slot]) === identity &&
      (living.has(identity) || !isDead(region, identity));
    if (isHeld) {
      living.add(identity);
      survey.held++;
      survey.firstDeadline = Math.min(survey.firstDeadline, lease[Lease.Deadline]);
    } else if (survey.lapsed.length < limit) {
      const number = numberOfKey(memory.bytes, keyStart(key) + keyLength(memory, key));
      survey.lapsed.push(messageOf(transaction, reader.version, number));
    } else {
      survey.firstDeadline = 0;
      break;
    }
  }
  return survey;
}

function writeLease(transaction: Transaction, queue: StoredQueue, { number, start, end }: Message): void {
  const length = terms.value.length + end - start;
  record.reserve(length);
  record.bytes.set(transaction.participant.memory.bytes.subarray(start, end), terms.value.length);
  for (let i = 0; i < 2 * Lease.Fields; i++) record.words[i] = terms.value.words[i];
  record.finish(length);
  transaction.write(transaction.resolve(queue.table), leaseKey(queue, number), record);
  record.trim();
}

export function grant(
  transaction: Transaction,
  queue: StoredQueue,
  message: Message,
  deadline: number,
): Grant {
  const { region, index } = transaction.participant;
  const { fields } = terms;
  const granted: Grant = { number: message.number, token: Math.random(), attempts: message.attempts + 1 };
  fields[Lease.Format] = message.format;
  fields[Lease.Deadline] = deadline;
  fields[Lease.Token] = granted.token;
  fields[Lease.Attempts] = granted.attempts;
  fields[Lease.Tenancy] = tenancyOf(region, index);
  fields[Lease.Slot] = index;
  fields[Lease.Identity] = region.presence.identity;
  writeLease(transaction, queue, message);
  return granted;
}

/** The lease's version, with its fields in `terms`. */
function findLease(transaction: Transaction, queue: StoredQueue, { number, token }: Grant): Ref {
  transaction.assertWritable();
  const version = transaction.read(transaction.resolve(queue.table), leaseKey(queue, number));
  if (version !== 0 && terms.load(transaction.participant.memory, version)[Lease.Token] === token)
    return version;
  throw new TandemError(
    'LEASE_LOST',
    `This job of the queue ${show(queue.name)} is no longer held: it was acknowledged or released, or its ` +
      'lease ran out and it was delivered again. For slow jobs, lease for longer or call extend().',
  );
}

export function acknowledge(transaction: Transaction, queue: StoredQueue, granted: Grant): void {
  findLease(transaction, queue, granted);
  transaction.write(transaction.resolve(queue.table), leaseKey(queue, granted.number), undefined);
}

/** Moves the lease's deadline. The deadline 0 gives the message back. */
export function reschedule(
  transaction: Transaction,
  queue: StoredQueue,
  granted: Grant,
  deadline: number,
): void {
  const version = findLease(transaction, queue, granted);
  const isSooner = deadline < terms.fields[Lease.Deadline];
  terms.fields[Lease.Deadline] = deadline;
  if (deadline === 0) terms.fields[Lease.Token] = -1;
  writeLease(transaction, queue, messageOf(transaction, version, granted.number));
  if (!isSooner) return;
  const table = transaction.resolve(queue.table);
  const head = readHead(transaction, table, queue) as Float64Array;
  head[Head.FirstDeadline] = Math.min(head[Head.FirstDeadline], deadline);
  writeHead(transaction, table, queue);
  if (deadline === 0) touchTail(transaction, queue);
}
