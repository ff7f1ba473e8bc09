// The methods that read or write records in one step. Each runs inside a transaction that its caller starts.

import type { Addressed, Database } from './databases';
import { type Int64, NO_BYTES, type Reply } from './protocol';
import { DONE, DUPLICATION, INFEASIBLE, NOT_FOUND, SUCCESS } from './replies';

export interface Keyed extends Addressed {
  key: Buffer;
}

export interface RecordState {
  existence: boolean;
  key: Buffer;
  value: Buffer;
  anyValue: boolean;
}

export interface Exchange extends Keyed {
  expectedExistence: boolean;
  expectedValue: Buffer;
  expectAnyValue: boolean;
  desiredExistence: boolean;
  desiredValue: Buffer;
  desireNoUpdate: boolean;
  getActual: boolean;
  retryWait: number;
}

export interface Omissions {
  omitKey: boolean;
  omitValue: boolean;
}

/** As an increment, it asks for the counter without changing it. */
const INT64_MIN = -(2n ** 63n);

export function get(table: Database, { key, omitValue }: Keyed & { omitValue: boolean }): Reply {
  if (omitValue) return table.has(key) ? DONE : NOT_FOUND;
  const value = table.get(key);
  return value === undefined ? NOT_FOUND : { status: SUCCESS, value };
}

export function set(table: Database, request: { key: Buffer; value: Buffer; overwrite: boolean }): Reply {
  if (!request.overwrite && table.has(request.key)) return DUPLICATION;
  table.set(request.key, request.value);
  return DONE;
}

export function remove(table: Database, { key }: { key: Buffer }): Reply {
  return table.delete(key) ? DONE : NOT_FOUND;
}

export function append(table: Database, request: { key: Buffer; value: Buffer; delim: Buffer }): Reply {
  const { key, value, delim } = request;
  const old = table.get(key);
  table.set(key, old === undefined ? value : Buffer.concat([old, delim, value]));
  return DONE;
}

export function int64Bytes(number: bigint): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigUInt64BE(BigInt.asUintN(64, number));
  return bytes;
}

/** Any bytes are a counter: fewer than 8 are unsigned, and those after 8 are ignored. */
function counterIn(bytes: Buffer): bigint {
  return bytes.length >= 8 ? bytes.readBigInt64BE() : BigInt(`0x0${bytes.toString('hex')}`);
}

export function increment(table: Database, request: Keyed & { increment: Int64; initial: Int64 }): Reply {
  const amount = BigInt(request.increment.toString());
  const stored = table.get(request.key);
  let current = stored === undefined ? BigInt(request.initial.toString()) : counterIn(stored);
  if (amount !== INT64_MIN) {
    current = BigInt.asIntN(64, current + amount);
    table.set(request.key, int64Bytes(current));
  }
  return { status: SUCCESS, current: current.toString() };
}

function holds(actual: Buffer | undefined, existence: boolean, anyValue: boolean, value: Buffer): boolean {
  return actual === undefined ? !existence : existence && (anyValue || actual.equals(value));
}

function establish(table: Database, key: Buffer, existence: boolean, value: Buffer): void {
  if (existence) table.set(key, value);
  else table.delete(key);
}

export function compareExchange(table: Database, request: Exchange): Reply {
  const actual = table.get(request.key);
  const isExpected = holds(actual, request.expectedExistence, request.expectAnyValue, request.expectedValue);
  if (isExpected && !request.desireNoUpdate)
    establish(table, request.key, request.desiredExistence, request.desiredValue);
  return {
    status: isExpected ? SUCCESS : INFEASIBLE.status,
    found: actual !== undefined,
    actual: request.getActual ? actual : undefined,
  };
}

export function compareExchangeMulti(
  table: Database,
  expected: readonly RecordState[],
  desired: readonly RecordState[],
): Reply {
  for (const { key, existence, anyValue, value } of expected) {
    const actual = existence && !anyValue ? table.get(key) : table.has(key) ? NO_BYTES : undefined;
    if (!holds(actual, existence, anyValue, value)) return INFEASIBLE;
  }
  for (const { key, existence, value } of desired) establish(table, key, existence, value);
  return DONE;
}

export function rekey(
  table: Database,
  {
    oldKey,
    newKey,
    overwrite,
    copying,
  }: { oldKey: Buffer; newKey: Buffer; overwrite: boolean; copying: boolean },
): Reply {
  const value = table.get(oldKey);
  if (value === undefined) return NOT_FOUND;
  if (!overwrite && table.has(newKey)) return DUPLICATION;
  if (!copying) table.delete(oldKey);
  table.set(newKey, value);
  return DONE;
}

export function recordReply(table: Database, key: Buffer, { omitKey, omitValue }: Omissions): Reply {
  return { status: SUCCESS, key: omitKey ? undefined : key, value: omitValue ? undefined : table.get(key) };
}

export function popFirst(table: Database, omissions: Omissions & Addressed & { retryWait: number }): Reply {
  const [key] = table.keys({ limit: 1 });
  if (key === undefined) return NOT_FOUND;
  const reply = recordReply(table, key, omissions);
  table.delete(key);
  return reply;
}
