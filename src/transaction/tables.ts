// Operations on whole tables, within a transaction.

import { TandemError } from '../errors';
import type { Ref } from '../region/memory';
import { CATALOG, definitionOf, MAX_TABLES, type TableDefinition, type TableName } from '../table/catalog';
import { ALL_KEYS } from '../table/scanner';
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
  const definition = definitionOf(transaction.participant.memory, transaction.resolve(name));
  transaction.write(CATALOG, name.key, undefined, definition);
}

export function dropTable(transaction: Transaction, name: TableName): boolean {
  transaction.assertOpen();
  transaction.assertWritable();
  transaction.read(CATALOG, name.key);
  if (name.find(transaction.view, transaction.catalogOwner) === 0) return false;
  transaction.write(CATALOG, name.key, undefined);
  return true;
}

/** The roots of all tables, in the order of their names. */
export function listTables(engine: Engine, at: Transaction | number): Ref[] {
  const reader = new RangeReader(engine, CATALOG, ALL_KEYS, false, at);
  const tables: Ref[] = [];
  while (reader.next() !== 0) tables.push(reader.version);
  return tables;
}
