// What the reader and the writer of CSV agree on.

/** Ends the name of a column whose cells are typed JSON. All other cells are text. */
export const JSON_SUFFIX = ':json';

/** Apostrophes count too, so that removing one always gives the original text. */
const FORMULA = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

/** A leading apostrophe makes a spreadsheet take the cell as text. */
export function defuse(cell: string): string {
  return FORMULA.test(cell) ? `'${cell}` : cell;
}

export function restore(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}
