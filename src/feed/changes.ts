// From encoded commits to the changes that users see.

import { isInternalName } from '../api/table-options';
import type { Key, KeyCodec } from '../codec/keys';
import { formatFromCode, keyCodec, valueCodec } from '../codec/table-format';
import type { ValueCodec } from '../codec/values';
import { TandemError } from '../errors';
import { Operation, OperationReader } from '../log/redo-record';
import type { Bounds } from '../table/scanner';
import type { EncodedCommit } from './ring-reader';

/** `'clear'` says that the table is there and empty: it was created or emptied. */
export type Change<K = Key, V = unknown> =
  | { type: 'set'; table: string; key: K; value: V }
  | { type: 'delete'; table: string; key: K }
  | { type: 'clear' | 'drop'; table: string };

/** What one transaction did: first to whole tables, then the last write to each key. */
export interface Commit<K = Key, V = unknown> {
  version: number;
  /** Milliseconds since 1970. It never falls. */
  time: number;
  changes: Change<K, V>[];
}

interface Codecs {
  keys: KeyCodec;
  values: ValueCodec;
}

const codecsByFormat = new Map<number, Codecs>();

function codecsOf(code: number): Codecs {
  let codecs = codecsByFormat.get(code);
  if (codecs === undefined) {
    const format = formatFromCode(code);
    codecs = { keys: keyCodec(format), values: valueCodec(format) };
    codecsByFormat.set(code, codecs);
  }
  return codecs;
}

/** @internal Decodes the changes to some or all tables and keys. */
export class ChangeDecoder {
  private readonly tables: ReadonlySet<string> | undefined;
  private readonly bounds: Bounds | undefined;

  constructor(tables: readonly string[] | undefined, bounds?: Bounds) {
    this.tables = tables && new Set(tables);
    this.bounds = bounds;
  }

  decode({ version, time, operations }: EncodedCommit): Commit {
    const changes: Change[] = [];
    for (const bytes of operations) {
      const reader = new OperationReader(bytes, 0, bytes.length);
      let table: string | undefined;
      while (reader.next()) {
        if (reader.type === Operation.Section) table = this.wantedTable(reader);
        else if (table !== undefined) this.add(changes, table, reader);
      }
      if (reader.malformed)
        throw new TandemError('CORRUPT', `The record of version ${version} is malformed. Run tandem check.`);
    }
    return { version, time, changes };
  }

  private wantedTable({ bytes, keyStart, keyEnd }: OperationReader): string | undefined {
    const name = bytes.toString('utf8', keyStart, keyEnd);
    return (this.tables?.has(name) ?? !isInternalName(name)) ? name : undefined;
  }

  private add(changes: Change[], table: string, reader: OperationReader): void {
    const { type, bytes } = reader;
    if (type === Operation.Create) changes.push({ type: 'clear', table });
    else if (type === Operation.Drop) changes.push({ type: 'drop', table });
    else if (this.isWithinBounds(reader)) {
      const { keys, values } = codecsOf(reader.format);
      const key = keys.decode(bytes, reader.keyStart, reader.keyEnd) as Key;
      if (type === Operation.Delete) changes.push({ type: 'delete', table, key });
      else
        changes.push({
          type: 'set',
          table,
          key,
          value: values.decode(bytes, reader.payloadStart, reader.payloadEnd),
        });
    }
  }

  private isWithinBounds({ bytes, keyStart, keyEnd }: OperationReader): boolean {
    if (this.bounds === undefined) return true;
    const { low, high } = this.bounds;
    return (
      bytes.compare(low, 0, low.length, keyStart, keyEnd) >= 0 &&
      (high === undefined || bytes.compare(high, 0, high.length, keyStart, keyEnd) < 0)
    );
  }
}
