// The one place where a file's bytes become text.

import { invalidArgument, show } from '../api/options';
import { badLine, type Chunks, checkLineLength } from './records';

export const LINE_BREAK = /\r\n|\n|\r/;

const MARKS: [hex: string, encoding: string][] = [
  ['efbbbf', 'utf-8'],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

const NOT_TEXT: [hex: string, problem: string][] = [
  ['1f8b', 'is compressed with gzip. Unpack it first'],
  ['504b0304', 'is a ZIP archive or a spreadsheet workbook. Unpack it, or save it as CSV'],
  ['d0cf11e0', 'is a spreadsheet workbook. Save it as CSV'],
  ['4b4353530a00', 'is a Kyoto Cabinet snapshot. Use the format kyoto-snapshot'],
];

interface Decoder {
  /** Without bytes it ends the text. Gives `undefined` for what is not in the encoding. */
  decode(bytes?: Buffer): string | undefined;
  /** The text of a chunk, up to its first bad character. */
  goodPart(bytes: Buffer): string;
}

export function countBreaks(text: string): number {
  return LINE_BREAK.test(text) ? text.split(LINE_BREAK).length - 1 : 0;
}

/** A byte-order mark is certain, so it goes before the caller's word. A code page is never guessed. */
function encodingOf(head: Buffer, given: string | undefined): string {
  const hex = head.toString('hex', 0, 8);
  const problem = NOT_TEXT.find(([start]) => hex.startsWith(start))?.[1];
  if (problem !== undefined) throw invalidArgument(`The file ${problem}.`);
  const known = MARKS.find(([mark]) => hex.startsWith(mark))?.[1] ?? given;
  if (known !== undefined) return known.toLowerCase().replace(/^utf-?/, 'utf-');
  if (/^(?:(?!00)..00){2}/.test(hex)) return 'utf-16le';
  return /^(?:00(?!00)..){2}/.test(hex) ? 'utf-16be' : 'utf-8';
}

async function decoderFor(encoding: string): Promise<Decoder> {
  if (/^utf-(?:8|16|16le|16be)$/.test(encoding)) {
    const strict = new TextDecoder(encoding, { fatal: true });
    return {
      decode(bytes) {
        try {
          return strict.decode(bytes, { stream: bytes !== undefined });
        } catch {
          return undefined;
        }
      },
      // A chunk may start with the rest of a character.
      goodPart: (bytes) => /^\ufffd*[^\ufffd]*/.exec(new TextDecoder(encoding).decode(bytes))?.[0] ?? '',
    };
  }
  // TextDecoder lacks UTF-32, and some releases of Node read Windows-1252 as Latin-1.
  const { default: iconv } = await import('iconv-lite');
  if (!iconv.encodingExists(encoding) || /^(?:hex|base64)$/.test(encoding))
    throw invalidArgument(
      `Unknown encoding ${show(encoding)}. Use a name such as windows-1252 or shift_jis.`,
    );
  const decoder = iconv.getDecoder(encoding);
  return {
    decode(bytes) {
      const text = (bytes === undefined ? decoder.end() : decoder.write(bytes)) ?? '';
      return text.includes('\ufffd') ? undefined : text;
    },
    goodPart: (bytes) => iconv.decode(bytes, encoding).split('\ufffd')[0],
  };
}

/** Makes the first chunk long enough to recognise the file by. */
async function* withHead(chunks: Chunks): AsyncGenerator<Buffer> {
  let head: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes: Buffer = head === undefined ? chunk : Buffer.concat([head, chunk]);
    head = head !== undefined && bytes.length < 8 ? bytes : undefined;
    if (head === undefined) yield bytes;
  }
  if (head !== undefined) yield head;
}

/** Pieces of text, none of which ends between the CR and the LF of a line end. */
export async function* decodeText(chunks: Chunks, given: string | undefined): AsyncGenerator<string> {
  let encoding = '';
  let decoder: Decoder | undefined;
  let line = 1;
  let held = '';
  for await (const chunk of withHead(chunks)) {
    encoding ||= encodingOf(chunk, given);
    decoder ??= await decoderFor(encoding);
    const decoded = decoder.decode(chunk);
    if (decoded === undefined) {
      throw badLine(
        line + countBreaks(held + decoder.goodPart(chunk)),
        `the text is not ${encoding.toUpperCase()}. Give the file's encoding: for a file from Windows in ` +
          'Western Europe or the Americas, that is --encoding windows-1252.',
      );
    }
    const whole = held + decoded;
    // Some DOS programs end a file with Ctrl-Z.
    const keep = whole.endsWith('\r') || whole.endsWith('\x1a') ? whole.length - 1 : whole.length;
    const text = whole.slice(0, keep);
    held = whole.slice(keep);
    line += countBreaks(text);
    yield text;
  }
  const rest = decoder?.decode();
  if (rest === undefined)
    throw badLine(
      line,
      `the file ends inside a character. It is cut off, or its encoding is not ${encoding}.`,
    );
  yield held.replace('\x1a', '') + rest;
}

/** Batches of lines without their ends, each with the number of its first line. */
export async function* readLines(
  chunks: Chunks,
  encoding: string | undefined,
): AsyncGenerator<[lines: string[], first: number]> {
  let unfinished = '';
  let next = 1;
  for await (const text of decodeText(chunks, encoding)) {
    const lines = text.split(LINE_BREAK);
    lines[0] = unfinished + lines[0];
    checkLineLength(next, lines[0].length);
    unfinished = lines.pop() as string;
    yield [lines, next];
    next += lines.length;
  }
  yield [[unfinished], next];
}
