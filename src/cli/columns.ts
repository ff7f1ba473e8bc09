import { escapeControls } from './output';

/** One long cell does not push all other rows' cells aside. */
const MAX_PADDED_WIDTH = 48;

/** Lines up rows for people. A column of numbers is aligned to the right. */
export function alignColumns(rows: (string | number)[][]): string[] {
  const texts = rows.map((row) =>
    row.map((cell) => (typeof cell === 'number' ? cell.toLocaleString('en-US') : escapeControls(cell))),
  );
  const last = rows.at(-1) ?? [];
  const widths = last.map((_, column) =>
    texts.reduce((most, row) => Math.max(most, Math.min(row[column].length, MAX_PADDED_WIDTH)), 0),
  );
  const pad = (text: string, column: number): string =>
    typeof last[column] === 'number' ? text.padStart(widths[column]) : text.padEnd(widths[column]);
  return texts.map((row) => row.map(pad).join('  ').trimEnd());
}
