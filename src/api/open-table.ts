import { formatFromCode } from '../codec/table-format';
import { TandemError } from '../errors';
import { definitionOf, type TableDefinition, TableName } from '../table/catalog';
import { NO_OWNER } from '../table/versions';
import { runBlocking } from '../transaction/runner';
import { dropTable, ensureTable } from '../transaction/tables';
import type { Transaction } from '../transaction/transaction';
import { cachesOf } from './cache/caches';
import { expiryIndexDefinition, expiryIndexName } from './cache/expiry-index';
import type { Handle, Scope } from './handle';
import { show } from './options';
import { TableCore } from './table-core';
import { definitionFor, isCache, storedOptions, type TableOptions } from './table-options';

/**
 * Finds a table or creates it. Creation commits at once, whatever transaction is open, so the handle stays
 * good if that one rolls back. Only a transaction that has dropped the table creates it as part of itself.
 */
export function openTable(
  handle: Handle,
  scope: Scope,
  text: string,
  options: TableOptions | undefined,
): TableCore {
  const wanted = definitionFor(options);
  const { region } = handle.session;
  const name = new TableName(region, text);
  const transaction = scope.joined(false);
  let definition = findDefinition(handle, name, transaction);
  if (definition === undefined) {
    if (handle.settings.readOnly || handle.isFollower()) {
      const who = handle.settings.readOnly ? 'a readOnly handle' : 'a follower';
      throw new TandemError('NOT_FOUND', `There is no table ${show(text)}, and ${who} cannot create it.`);
    }
    const wasDropped = transaction !== undefined && findDefinition(handle, name, undefined) !== undefined;
    definition = wasDropped
      ? createTable(transaction, name, wanted)
      : runBlocking(handle.engine(), handle.settings, createTable, name, wanted, undefined);
    if (transaction !== undefined && !wasDropped) {
      transaction.createdTables ??= [];
      transaction.createdTables.push(name);
      if (formatFromCode(definition.format).cache)
        transaction.createdTables.push(expiryIndexName(region, text));
    }
  }
  const stored = storedOptions(text, definition, options);
  if (isCache(stored)) return cachesOf(handle).coreFor(text, definition);
  name.expected = definition.options;
  return new TableCore(region.memory, name, stored);
}

/** A cache table comes and goes together with the index of its expiries. */
function createTable(transaction: Transaction, name: TableName, wanted: TableDefinition): TableDefinition {
  const definition = ensureTable(transaction, name, wanted);
  if (!formatFromCode(definition.format).cache) return definition;
  try {
    ensureTable(
      transaction,
      expiryIndexName(transaction.participant.region, name.text),
      expiryIndexDefinition(),
    );
  } catch (error) {
    transaction.failure ??= error;
    throw error;
  }
  return definition;
}

/** Returns whether the table was there. */
export function removeTable(transaction: Transaction, name: TableName): boolean {
  if (!dropTable(transaction, name)) return false;
  try {
    dropTable(transaction, expiryIndexName(transaction.participant.region, name.text));
  } catch (error) {
    transaction.failure ??= error;
    throw error;
  }
  return true;
}

export function findDefinition(
  handle: Handle,
  name: TableName,
  within: Transaction | undefined,
): TableDefinition | undefined {
  const { pins, memory } = handle.engine().participant;
  within?.assertOpen();
  const view = pins.hold();
  try {
    const root = within ? name.find(within.view, within.catalogOwner) : name.find(view, NO_OWNER);
    return root === 0 ? undefined : definitionOf(memory, root);
  } finally {
    pins.release();
  }
}
