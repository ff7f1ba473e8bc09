import { accessSync, constants, existsSync, realpathSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { addAbortSignal, Writable } from 'node:stream';
import { type Command, Option } from 'commander';
import { checkOptions } from '../../api/options';
import { exportRecords } from '../../interchange/export';
import { fileError } from '../../interchange/files';
import { chooseFormat, FORMAT_RULES, FORMATS, type Format } from '../../interchange/formats';
import { type ImportOptions, importRecords } from '../../interchange/import';
import type { Summary } from '../../interchange/records';
import { isShardName } from '../../recovery/sharded-names';
import { interruptible } from '../interruption';
import { escapeControls, jsonLine } from '../output';
import { addCommand, type CommonOptions, UsageError } from '../program';
import { Progress } from '../progress';
import { addWritingOptions, readTable, type WritingOptions, writeTable } from '../tables';

type Options = CommonOptions & WritingOptions & ImportOptions;

function formatOf(file: string | undefined, options: ImportOptions): Format {
  try {
    checkOptions('format', { delimiter: options.delimiter, keyColumn: options.keyColumn }, FORMAT_RULES);
    return chooseFormat(file, options);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

function countOf(records: number): string {
  return `${records.toLocaleString('en-US')} ${records === 1 ? 'record' : 'records'}`;
}

function withProgress(
  work: (controls: Pick<ImportOptions, 'signal' | 'onProgress'>) => Promise<Summary>,
): Promise<Summary> {
  const progress = new Progress();
  const onProgress = (records: number): void => progress.update(countOf(records));
  return interruptible((signal) => work({ signal, onProgress })).finally(() => progress.clear());
}

function report(
  verb: string,
  summary: Summary,
  { json }: CommonOptions,
  output: NodeJS.WritableStream,
): void {
  if (!json) for (const note of summary.notes) process.stderr.write(`tandem: ${escapeControls(note)}\n`);
  output.write(`${json ? jsonLine(summary) : `${verb} ${countOf(summary.records)}.`}\n`);
}

async function importFile(directory: string, name: string, file: string, options: Options): Promise<void> {
  const path = file === '-' ? undefined : file;
  const { delimiter, keyColumn, encoding, replace } = options;
  const given = { delimiter, keyColumn, encoding, replace, header: options.header ? undefined : false };
  const format = formatOf(path, { ...given, format: options.format });
  try {
    if (path !== undefined) accessSync(path, constants.R_OK);
  } catch (error) {
    throw fileError(error, 'read', path);
  }
  const defaults = FORMATS[format].holds === 'bytes' ? ({ keys: 'binary', values: 'binary' } as const) : {};
  const summary = await withProgress((controls) =>
    writeTable(directory, name, options, defaults, (table, store) => {
      const source = path ?? addAbortSignal(controls.signal as AbortSignal, process.stdin);
      return importRecords(store, table, source, { ...given, ...controls, format });
    }),
  );
  report('Imported', summary, options, process.stdout);
}

/** Standard output. A terminal gets its control characters escaped, but for the ends of lines and cells. */
function standardOutput(): NodeJS.WritableStream {
  if (!process.stdout.isTTY) return process.stdout;
  const decoder = new TextDecoder();
  return new Writable({
    write(chunk, _, done) {
      process.stdout.write(
        decoder.decode(chunk, { stream: true }).replace(/[^\t\n]+/g, escapeControls),
        done,
      );
    },
  });
}

function refuseInsideStore(path: string, directory: string): void {
  if (!existsSync(path)) return;
  const parent = dirname(realpathSync(path));
  if (
    (isShardName(basename(parent)) ? [parent, dirname(parent)] : [parent]).includes(realpathSync(directory))
  )
    throw new UsageError(
      `${path} is in the store's directory, and may be one of its files. Export elsewhere.`,
    );
}

async function exportFile(directory: string, name: string, file: string, options: Options): Promise<void> {
  const path = file === '-' || file === '/dev/stdout' ? undefined : file;
  const { delimiter, keyColumn } = options;
  const format = formatOf(path, { delimiter, keyColumn, format: options.format });
  const isOnScreen = path === undefined && process.stdout.isTTY;
  if (isOnScreen && FORMATS[format].unit === 'Offset')
    throw new UsageError(`The format ${format} is binary. Give a file, or redirect the output.`);
  const summary = await withProgress(({ signal, onProgress }) =>
    readTable(directory, name, (table) => {
      if (path !== undefined) refuseInsideStore(path, directory);
      const settings = {
        format,
        delimiter,
        keyColumn,
        signal,
        onProgress: isOnScreen ? undefined : onProgress,
      };
      return exportRecords(table, path ?? standardOutput(), settings);
    }),
  );
  // Standard output may hold the records, and then nothing else.
  if (path !== undefined) report('Exported', summary, options, process.stdout);
  else if (summary.notes.length > 0) report('Exported', summary, options, process.stderr);
}

export function addInterchange(program: Command): void {
  const command = (name: string, description: string): Command =>
    addCommand(program, `${name} <directory> <table> <file>`, description)
      .addOption(
        new Option('--format <format>', 'by default from the extension, and jsonl for -').choices(
          Object.keys(FORMATS),
        ),
      )
      .option('--key-column <name>', 'CSV, TSV: the key; the value is an object of the other columns')
      .option('--delimiter <character>', 'CSV, TSV: what separates cells', (text) =>
        text === '\\t' ? '\t' : text,
      );
  addWritingOptions(
    command('import', 'store all the records of a file, or none; - is standard input')
      .option('--no-header', 'CSV, TSV: two columns, key and value, from the first line on')
      .option('--encoding <name>', 'of text that is not Unicode, such as windows-1252')
      .option('--replace', "delete the table's other records"),
  ).action(importFile);
  command('export', 'write a snapshot of a table to a file; - is standard output').action(exportFile);
}
