// Tkrzw's two TSV forms. They hold bytes, not text, so a CR or a byte-order mark is data, as it is to Tkrzw.
// Latin-1 maps each byte to one character and back.

import {
  bytesOf,
  type Chunks,
  checkLineLength,
  type Entries,
  type ParsedRecord,
  type Reader,
  type Settings,
  type Writer,
} from './records';

const LETTERS = 'abtnvfr';
const FIRST_LETTERED_BYTE = 7;
const ESCAPE = /\\(?:[xX]([\da-fA-F]{0,2})|([0-8][0-7]{0,2})|(.?))/gs;

function unescapeField(field: string): string {
  return field.replace(ESCAPE, (_, hex: string | undefined, octal: string | undefined, other: string) => {
    if (hex !== undefined) return String.fromCharCode(Number.parseInt(`0${hex}`, 16));
    if (octal !== undefined)
      return String.fromCharCode([...octal].reduce((sum, digit) => sum * 8 + Number(digit), 0) % 256);
    const letter = other === '' ? -1 : LETTERS.indexOf(other);
    return letter < 0 ? other : String.fromCharCode(FIRST_LETTERED_BYTE + letter);
  });
}

function escapeField(field: string): string {
  return field.replace(/[^ -~\x80-\xff]|\\/g, (found, index: number) => {
    const byte = found.charCodeAt(0);
    if (found === '\\') return '\\\\';
    if (byte === 0 && !/[0-7]/.test(field.charAt(index + 1))) return '\\0';
    return `\\${LETTERS[byte - FIRST_LETTERED_BYTE] ?? `x${byte.toString(16).padStart(2, '0')}`}`;
  });
}

async function* linesOf(chunks: Chunks): AsyncGenerator<string[]> {
  let unfinished = '';
  let count = 0;
  for await (const chunk of chunks) {
    const lines = chunk.toString('latin1').split('\n');
    lines[0] = unfinished + lines[0];
    checkLineLength(count + 1, lines[0].length);
    unfinished = lines.pop() as string;
    count += lines.length;
    yield lines;
  }
  yield [unfinished];
}

export function tkrzwTsv(escaped: boolean): { read: Reader; write: Writer } {
  const decode = (field: string): Buffer => Buffer.from(escaped ? unescapeField(field) : field, 'latin1');

  async function* read(chunks: Chunks, { note }: Settings): AsyncGenerator<ParsedRecord[]> {
    let at = 0;
    let skipped = 0;
    let withCarriageReturn = 0;
    for await (const lines of linesOf(chunks)) {
      const batch: ParsedRecord[] = [];
      for (const line of lines) {
        at++;
        const tab = line.indexOf('\t');
        if (tab >= 0) batch.push({ key: decode(line.slice(0, tab)), value: decode(line.slice(tab + 1)), at });
        else if (line.trim() !== '') skipped++;
        if (tab >= 0 && line.endsWith('\r')) withCarriageReturn++;
      }
      yield batch;
    }
    if (skipped > 0) note(`Lines without a tab were skipped, as by Tkrzw: ${skipped}.`);
    if (withCarriageReturn > 0)
      note(`Values that keep the CR of a CRLF, as in Tkrzw: ${withCarriageReturn}.`);
  }

  function* write(entries: Entries, { note }: Settings): Generator<Uint8Array> {
    let changed = 0;
    for (const entry of entries) {
      const [key, value] = entry.map((item) => bytesOf(item, entry[0]).toString('latin1'));
      const line = escaped
        ? `${escapeField(key)}\t${escapeField(value)}\n`
        : `${key.replace(/[^ -~\x80-\xff]/g, ' ')}\t${value.replace(/[^\t -~\x80-\xff]/g, ' ')}\n`;
      if (!escaped && line !== `${key}\t${value}\n`) changed++;
      yield Buffer.from(line, 'latin1');
    }
    if (changed > 0)
      note(`Records whose control bytes became spaces: ${changed}. The format tkrzw-tsv-escaped keeps them.`);
  }

  return { read, write };
}
