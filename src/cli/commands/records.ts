import type { Command } from 'commander';
import { MAX_VALUE_BYTES } from '../../codec/refusals';
import { TandemError } from '../../errors';
import type { Range } from '../../index';
import { toTagged } from '../../interchange/typed-json';
import { wholeNumber } from '../arguments';
import { alignColumns } from '../columns';
import { type ItemType, parseItem, showItem, typeOption } from '../items';
import { jsonLine, print, printJson, printResult, printStreaming } from '../output';
import { addCommand, type CommonOptions } from '../program';
import { withAnyStore } from '../stores';
import {
  type AnyTable,
  addWritingOptions,
  existingTable,
  readTable,
  timeoutOption,
  type WritingOptions,
  writeTable,
} from '../tables';

const BOUNDS = ['gt', 'gte', 'lt', 'lte', 'prefix'] as const;
const ROWS_ALIGNED_TOGETHER = 1000;
const MAX_CELL_LENGTH = 200;
/** Room for the largest value in hexadecimal, with line breaks. */
const MAX_INPUT_BYTES = 3 * MAX_VALUE_BYTES;

interface ItemOptions extends CommonOptions, WritingOptions {
  keyType: ItemType;
  valueType: ItemType;
}

interface ScanOptions extends ItemOptions, Partial<Record<(typeof BOUNDS)[number], string>> {
  reverse?: boolean;
  offset?: number;
  limit?: number;
  keysOnly?: boolean;
}

function missing(table: AnyTable, key: unknown): TandemError {
  const mayBeTyped =
    typeof key === 'string' && table.options.keys === 'ordered' && /^(?:[-\d[{]|true$|false$)/.test(key);
  const hint = mayBeTyped ? ' For a key that is not text, add --key-type json.' : '';
  const shown = showItem(key, 'text', table.options.keys).slice(0, MAX_CELL_LENGTH);
  return new TandemError('NOT_FOUND', `The table "${table.name}" has no key ${shown}.${hint}`);
}

async function readInput(): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of process.stdin) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > MAX_INPUT_BYTES)
      throw new TandemError(
        'INVALID_ARGUMENT',
        `The input is past the limit for a value, ${MAX_VALUE_BYTES} bytes.`,
      );
  }
  return Buffer.concat(chunks);
}

function get(directory: string, name: string, keyText: string, options: ItemOptions): Promise<void> {
  return readTable(directory, name, (table) => {
    const key = parseItem(keyText, options.keyType, table.options.keys);
    const value = table.get(key);
    if (value === undefined) throw missing(table, key);
    const { json, valueType } = options;
    const isRaw = !process.stdout.isTTY && (valueType === 'text' || valueType === 'bytes');
    if (json) printJson(toTagged({ key, value }));
    else if (isRaw && Buffer.isBuffer(value)) process.stdout.write(value);
    else if (isRaw && typeof value === 'string')
      process.stdout.write(valueType === 'text' ? `${value}\n` : value);
    else print(showItem(value, valueType, table.options.values));
  });
}

async function set(
  directory: string,
  name: string,
  keyText: string,
  valueText: string,
  options: ItemOptions,
): Promise<void> {
  const given = valueText === '-' ? await readInput() : valueText;
  await writeTable(directory, name, options, {}, (table) => {
    const key = parseItem(keyText, options.keyType, table.options.keys);
    table.set(key, parseItem(given, options.valueType, table.options.values));
  });
  printResult(options, { stored: true }, () => []);
}

async function remove(directory: string, name: string, keyText: string, options: ItemOptions): Promise<void> {
  await withAnyStore(directory, { timeout: options.timeout }, (store) => {
    const table = existingTable(store, name);
    const key = parseItem(keyText, options.keyType, table.options.keys);
    if (!table.delete(key)) throw missing(table, key);
  });
  printResult(options, { deleted: true }, () => []);
}

function shortened(cell: string): string {
  return cell.length > MAX_CELL_LENGTH ? `${cell.slice(0, MAX_CELL_LENGTH)}…` : cell;
}

function* scanLines(table: AnyTable, options: ScanOptions): Generator<string> {
  const { keys, values } = table.options;
  const { reverse, offset, limit, keysOnly, keyType, valueType } = options;
  const range: Range<unknown> = { reverse, offset, limit };
  for (const bound of BOUNDS) {
    const text = options[bound];
    if (text !== undefined) range[bound] = parseItem(text, keyType, keys);
  }
  const rows = [keysOnly ? ['KEY'] : ['KEY', 'VALUE']];
  for (const item of keysOnly ? table.keys(range) : table.range(range)) {
    const [key, value] = keysOnly ? [item] : (item as unknown[]);
    if (options.json) {
      yield jsonLine(toTagged(keysOnly ? { key } : { key, value }));
      continue;
    }
    const cells = [showItem(key, keyType, keys), ...(keysOnly ? [] : [showItem(value, valueType, values)])];
    if (!process.stdout.isTTY) yield cells.join('\t');
    else if (rows.push(cells.map(shortened)) === ROWS_ALIGNED_TOGETHER) yield* alignColumns(rows.splice(0));
  }
  if (process.stdout.isTTY && !options.json) yield* alignColumns(rows);
}

function scan(directory: string, name: string, options: ScanOptions): Promise<void> {
  return readTable(directory, name, async (table) => {
    for (const line of scanLines(table, options)) await printStreaming(line);
  });
}

export function addRecords(program: Command): void {
  const command = (usage: string, description: string): Command =>
    addCommand(program, usage, description).addOption(typeOption('key'));
  command('get <directory> <table> <key>', 'print a value').addOption(typeOption('value')).action(get);
  addWritingOptions(
    command(
      'set <directory> <table> <key> <value>',
      'store a value; - reads it from standard input',
    ).addOption(typeOption('value')),
  ).action(set);
  command('delete <directory> <table> <key>', 'delete a key').addOption(timeoutOption()).action(remove);
  command('scan <directory> <table>', 'list records in order, from one snapshot')
    .addOption(typeOption('value'))
    .option('--prefix <key>', 'keys that start with this')
    .option('--gt <key>', 'keys after this')
    .option('--gte <key>', 'keys from this on')
    .option('--lt <key>', 'keys before this')
    .option('--lte <key>', 'keys up to this')
    .option('--reverse', 'last key first')
    .option('--offset <count>', 'records to skip', wholeNumber(0))
    .option('--limit <count>', 'records to list at most', wholeNumber(0))
    .option('--keys-only', 'leave out the values')
    .action(scan);
}
