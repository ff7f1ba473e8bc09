// Redoes another store's operations within a transaction, without decoding keys or values.

import { ByteBuffer } from '../../codec/byte-buffer';
import { TandemError } from '../../errors';
import { Operation, OperationReader } from '../../log/redo-record';
import type { Ref } from '../../region/memory';
import { CATALOG, nameOf, TableName } from '../../table/catalog';
import { FOLLOWER_TABLE } from '../../transaction/role';
import { listTables } from '../../transaction/tables';
import type { Transaction } from '../../transaction/transaction';
import { STATE_TABLE } from './state';

const key = new ByteBuffer();
const value = new ByteBuffer();

function isLocal(name: string): boolean {
  return name === STATE_TABLE || name === FOLLOWER_TABLE;
}

export function redo(transaction: Transaction, bytes: Buffer): void {
  const reader = new OperationReader(bytes, 0, bytes.length);
  let table: Ref = 0;
  let skips = false;
  while (reader.next()) {
    const { type, keyStart, keyEnd, payloadStart, payloadEnd } = reader;
    key.assign(bytes, keyStart, keyEnd);
    if (type === Operation.Section) {
      skips = bytes[keyStart] === 0 && isLocal(bytes.toString('utf8', keyStart, keyEnd));
      table = transaction.read(CATALOG, key);
    } else if (skips) continue;
    else if (type === Operation.Create || type === Operation.Drop) {
      const options = bytes.toString('utf8', payloadStart, payloadEnd);
      const definition = type === Operation.Create ? { format: reader.format, options } : undefined;
      transaction.write(CATALOG, key, undefined, definition);
      table = transaction.read(CATALOG, key);
    } else if (table === 0 || type === Operation.Spill) throw misfit();
    else {
      if (type === Operation.Put) value.assign(bytes, payloadStart, payloadEnd);
      transaction.write(table, key, type === Operation.Put ? value : undefined);
    }
  }
  value.trim();
  if (reader.malformed) throw misfit();
}

export function replicatedTables(transaction: Transaction): string[] {
  const { engine, participant } = transaction;
  const names = listTables(engine, transaction).map((root) => nameOf(participant.memory, root));
  return names.filter((name) => !isLocal(name));
}

export function dropReplicatedTables(transaction: Transaction): void {
  for (const name of replicatedTables(transaction))
    transaction.write(CATALOG, new TableName(transaction.participant.region, name).key, undefined);
}

function misfit(): TandemError {
  return new TandemError(
    'CORRUPT',
    'The stream holds an operation that is malformed, or is for a table that the follower lacks. Nothing ' +
      'of its message was applied. Follow again with "replace".',
  );
}
