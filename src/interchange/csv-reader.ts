import { Parser } from 'csv-parse';
import { show } from '../api/options';
import { restore } from './csv-cells';
import { findLayout, type Layout } from './csv-header';
import {
  badLine,
  type Chunks,
  MAX_LINE_LENGTH,
  type ParsedRecord,
  type Reader,
  type Settings,
} from './records';
import { countBreaks, decodeText, LINE_BREAK } from './text';
import { parseTyped } from './typed-json';

/** Characters in which the header is looked for. */
const HEAD_LENGTH = 2 ** 18;

const PROBLEMS: Record<string, string> = {
  CSV_QUOTE_NOT_CLOSED: 'a quote is never closed. The file is cut off, or a quote in a cell is not doubled.',
  CSV_MAX_RECORD_SIZE: `the row is longer than the limit of ${MAX_LINE_LENGTH}.`,
};
const STRAY_QUOTE = 'a quote stands inside a cell. Put the whole cell in quotes, and double those inside it.';

function recordOf(cells: string[], { columns, keyIndex, valueIndex }: Layout, at: number): ParsedRecord {
  const isShort = columns.some(({ name }, index) => name !== '' && index >= cells.length);
  if (isShort) {
    throw badLine(
      at,
      `the row has ${cells.length} of ${columns.length} cells. It is cut off, or lacks a delimiter.`,
    );
  }
  const stray = cells.findIndex((cell, index) => !columns[index]?.name && cell.trim() !== '');
  if (stray >= 0) {
    throw badLine(
      at,
      `cell ${stray + 1}, ${show(cells[stray])}, has no column name. Name it, or quote the cell that holds a delimiter.`,
    );
  }
  const itemAt = (index: number): unknown => {
    try {
      return columns[index].isJson ? parseTyped(cells[index]) : restore(cells[index]);
    } catch (error) {
      throw badLine(at, `in the column ${show(columns[index].name)}: ${(error as Error).message}`);
    }
  };
  if (valueIndex >= 0) return { key: itemAt(keyIndex), value: itemAt(valueIndex), at };
  if (cells[keyIndex] === '') throw badLine(at, `the key column ${show(columns[keyIndex].name)} is empty.`);
  const members = columns.flatMap(({ name, isJson }, index) =>
    index === keyIndex || name === '' || (isJson && cells[index] === '') ? [] : [[name, itemAt(index)]],
  );
  return { key: itemAt(keyIndex), value: Object.fromEntries(members), at };
}

/** What is stored as it stands, since it may be meant, but often is not. */
function doubtAbout(cells: string[], { columns, keyIndex }: Layout): string | undefined {
  const key = cells[keyIndex];
  if (/^(?:(?:grand |sub)?totals?|sum):?$/i.test(key)) return 'looks like a row of totals';
  if (columns.every(({ name }, index) => name === cells[index])) return 'repeats the header';
  if (/^\d(?:[.,]\d+)?E\+\d\d$/.test(key)) return 'has a key that a spreadsheet may have rounded';
  return key === key.trim() ? undefined : 'has spaces around its key';
}

/** Turns the text below the header into records. It counts lines itself, to name the one where a row starts. */
class Rows {
  private readonly layout: Layout;
  private readonly parser: Parser;
  private readonly rows: [cells: string[], at: number][] = [];
  private readonly doubts = new Set<string>();
  private readonly note: Settings['note'];
  private line: number;

  constructor(layout: Layout, note: Settings['note']) {
    this.note = note;
    this.layout = layout;
    this.line = layout.headerLine + 1;
    this.parser = new Parser({
      delimiter: layout.delimiter,
      record_delimiter: ['\r\n', '\n', '\r'],
      relax_column_count: true,
      // Most programs that write tabs know no quoting.
      relax_quotes: layout.delimiter === '\t',
      trim: layout.isPadded,
      max_record_size: MAX_LINE_LENGTH,
      on_record: (cells: string[]) => {
        if (cells.some((cell) => cell.trim() !== '')) this.rows.push([cells, this.line]);
        this.line += cells.reduce((sum, cell) => sum + countBreaks(cell), 1);
        return null;
      },
    });
    // The callbacks below get the error.
    this.parser.on('error', () => {});
  }

  /** Without text it ends the file. */
  async feed(text?: string): Promise<ParsedRecord[]> {
    const error = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) => {
      if (text === undefined) this.parser.end(resolve);
      else this.parser.write(text, resolve);
    });
    const records = this.rows.splice(0).map(([cells, at]) => this.recordAt(cells, at));
    if (error) throw badLine(this.line, PROBLEMS[error.code ?? ''] ?? STRAY_QUOTE);
    return records;
  }

  private recordAt(cells: string[], at: number): ParsedRecord {
    const record = recordOf(cells, this.layout, at);
    const doubt = doubtAbout(cells, this.layout);
    if (doubt !== undefined && !this.doubts.has(doubt)) {
      this.doubts.add(doubt);
      this.note(`Line ${at} ${doubt}. It was stored as it is, as were any others like it.`);
    }
    return record;
  }
}

export function csvReader(usualDelimiter: string): Reader {
  return async function* (chunks: Chunks, settings: Settings) {
    let head = '';
    let rows: Rows | undefined;
    const start = (): Promise<ParsedRecord[]> => {
      const layout = findLayout(head, usualDelimiter, settings);
      const above = new RegExp(`^(?:[^\\r\\n]*(?:${LINE_BREAK.source}|$)){${layout.headerLine}}`);
      rows = new Rows(layout, settings.note);
      return rows.feed(head.replace(above, ''));
    };
    for await (const text of decodeText(chunks, settings.encoding)) {
      if (rows === undefined) head += text;
      if (rows !== undefined) yield await rows.feed(text);
      else if (head.length >= HEAD_LENGTH) yield await start();
    }
    if (rows === undefined) yield await start();
    yield (await rows?.feed()) ?? [];
  };
}
