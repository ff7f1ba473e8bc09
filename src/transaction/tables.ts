// Operations on whole tables, within a transaction.

import { ByteBuffer } from '../codec/byte-buffer';
import { TandemError } from '../errors';
import type { Ref } from '../region/memory';
import { CATALOG, definitionOf, MAX_TABLES, type TableDefinition, type TableName } from '../table/catalog';
import { keyLength, keyStart } from '../table/keys';
import { ALL_KEYS } from '../table/scanner';
import { stampOf } from '../table/versions';
import type { Engine } from './engine';
import { CountChanges } from './publication';
import { RangeReader, storedCount } from './range-reader';
import type { Transaction } from './transaction';

/** Recounting a transaction's own changes is worth it while they are few. */
const FEW_WRITES = 4096;

export function countKeys(transaction: Transaction, table: Ref): number {
  const { engine, participant, log, view } = transaction;
  const stored = storedCount(participant, table, view);
  if (stored < 0 || (log.length > FEW_WRITES && log.length > stored)) {
    return new RangeReader(engine, table, ALL_KEYS, false, transaction).skip(Number.POSITIVE_INFINITY);
  }
  if (transaction.validates) transaction.reads.addCount(table);
  const changes = new CountChanges();
  changes.measure(participant.memory, log);
  const place = changes.tables.indexOf(table);
  return stored + (place < 0 ? 0 : changes.amounts[place]);
}

/** Creates the table unless it is there, and returns the definition that it has. */
export function ensureTable(
  transaction: Transaction,
  name: TableName,
  definition: TableDefinition,
): TableDefinition {
  transaction.assertOpen();
  const existing = transaction.read(CATALOG, name.key);
  if (existing !== 0) return definitionOf(transaction.participant.memory, existing);
  if (countKeys(transaction, CATALOG) >= MAX_TABLES) {
    throw new TandemError('LIMIT', `The store has ${MAX_TABLES} tables, which is the limit. Drop one first.`);
  }
  transaction.write(CATALOG, name.key, undefined, definition);
  return definition;
}

/** Gives the table a new, empty root. The collector takes the old one apart. */
export function clearTable(transaction: Transaction, name: TableName): void {
  const { memory } = transaction.participant;
  const table = transaction.resolve(name);
  if (stampOf(memory, table) > transaction.view && wasCreatedFor(transaction, name))
    deleteAll(transaction, table);
  else {
    transaction.write(CATALOG, name.key, undefined, definitionOf(memory, table));
    countAsWritingAll(transaction, table);
  }
}

/** Without validated reads, a transaction could otherwise read a key, replace its table, and lose an update. */
function countAsWritingAll(transaction: Transaction, table: Ref): void {
  if (!transaction.validates) transaction.reads.addScan({ table, covered: () => ALL_KEYS });
}

function wasCreatedFor({ createdTables = [] }: Transaction, name: TableName): boolean {
  return createdTables.some(({ text }) => text === name.text);
}

/** For a root that is newer than the view, which cannot be replaced. It shows only the transaction's own keys. */
function deleteAll(transaction: Transaction, table: Ref): void {
  const { memory } = transaction.participant;
  const reader = new RangeReader(transaction.engine, table, ALL_KEYS, false, transaction);
  const key = new ByteBuffer();
  transaction.assertWritable();
  for (let descriptor = reader.next(); descriptor !== 0; descriptor = reader.next()) {
    const start = keyStart(descriptor);
    key.assign(memory.bytes, start, start + keyLength(memory, descriptor));
    transaction.write(table, key, undefined);
  }
}

export function dropTable(transaction: Transaction, name: TableName): boolean {
  transaction.assertOpen();
  transaction.assertWritable();
  transaction.read(CATALOG, name.key);
  const table = name.find(transaction.view, transaction.catalogOwner);
  if (table === 0) return false;
  transaction.write(CATALOG, name.key, undefined);
  countAsWritingAll(transaction, table);
  return true;
}

/** The roots of all tables, in the order of their names. */
export function listTables(engine: Engine, at: Transaction | number): Ref[] {
  const reader = new RangeReader(engine, CATALOG, ALL_KEYS, false, at);
  const tables: Ref[] = [];
  while (reader.next() !== 0) tables.push(reader.version);
  return tables;
}
