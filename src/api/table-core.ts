import type { KeyCodec } from '../codec/keys';
import { keyCodec, valueCodec } from '../codec/table-format';
import type { ValueCodec } from '../codec/values';
import { TandemError } from '../errors';
import type { Memory, Ref } from '../region/memory';
import { definitionOf, type TableDefinition, TableName } from '../table/catalog';
import { keyLength, keyStart } from '../table/keys';
import { NO_OWNER, Version, valueStart } from '../table/versions';
import { runBlocking } from '../transaction/runner';
import { ensureTable } from '../transaction/tables';
import type { Transaction } from '../transaction/transaction';
import type { Handle, Scope } from './handle';
import { show } from './options';
import {
  definitionFor,
  formatOf,
  type StoredOptions,
  storedOptions,
  type TableOptions,
} from './table-options';

/** A table as the engine sees it, with the codecs that lead to and from its bytes. */
export class TableCore {
  readonly name: TableName;
  readonly options: StoredOptions;
  readonly keys: KeyCodec;
  readonly values: ValueCodec;
  readonly memory: Memory;

  constructor(memory: Memory, name: TableName, options: StoredOptions) {
    this.memory = memory;
    this.name = name;
    this.options = options;
    this.keys = keyCodec(formatOf(options));
    this.values = valueCodec(formatOf(options));
  }

  keyAt(descriptor: Ref): unknown {
    const start = keyStart(descriptor);
    return this.keys.decode(this.memory.bytes, start, start + keyLength(this.memory, descriptor));
  }

  valueAt(version: Ref): unknown {
    const start = valueStart(version);
    return this.values.decode(this.memory.bytes, start, start + this.memory.get(version, Version.Length));
  }
}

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
    if (handle.settings.readOnly) {
      throw new TandemError(
        'NOT_FOUND',
        `There is no table ${show(text)}, and a readOnly handle cannot create it.`,
      );
    }
    const wasDropped = transaction !== undefined && findDefinition(handle, name, undefined) !== undefined;
    definition = wasDropped
      ? ensureTable(transaction, name, wanted)
      : runBlocking(handle.engine(), handle.settings, ensureTable, name, wanted, undefined);
    if (transaction !== undefined && !wasDropped) {
      transaction.createdTables ??= [];
      transaction.createdTables.push(name);
    }
  }
  name.expected = definition.options;
  return new TableCore(region.memory, name, storedOptions(text, definition, options));
}

function findDefinition(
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
