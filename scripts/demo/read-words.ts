import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import { unreadable } from './find-files';

const MAX_FILE_MIB = 64;
/** A file is one transaction, with one write for each different word. */
const MAX_DIFFERENT_WORDS = 500_000;
/** A longer word counts by its first 100 characters. */
const WORD = /(?<![\p{L}\p{M}\p{N}])[\p{L}\p{N}][\p{L}\p{M}\p{N}]{0,99}/gu;
const SNIFFED_BYTES = 8192;

/** No counts means that the file is skipped, and the remark says why. */
export interface Words {
  counts?: Map<string, number>;
  remark?: string;
}

export function readWords(path: string): Words {
  let bytes: Buffer;
  try {
    const file = statSync(path);
    if (!file.isFile()) return { remark: 'skipped, a link to a folder or not a regular file' };
    if (file.size > MAX_FILE_MIB * 2 ** 20) return { remark: `skipped, over ${MAX_FILE_MIB} MiB` };
    bytes = readFileSync(path);
  } catch (error) {
    return { remark: unreadable(error) };
  }
  const encoding = encodingOf(bytes);
  // Without `stream`, some versions of Node decode Windows-1252 as Latin-1.
  const text = stripVTControlCharacters(new TextDecoder(encoding).decode(bytes, { stream: true }));
  if (looksBinary(text)) return { remark: 'skipped, binary or in an unknown encoding' };

  const counts = new Map<string, number>();
  for (const [word] of text.toLowerCase().normalize().matchAll(WORD)) {
    counts.set(word, (counts.get(word) ?? 0) + 1);
    if (counts.size > MAX_DIFFERENT_WORDS)
      return { remark: `skipped, over ${MAX_DIFFERENT_WORDS} different words` };
  }
  return { counts, remark: encoding === 'windows-1252' ? 'not UTF-8, read as Windows-1252' : undefined };
}

function encodingOf(bytes: Buffer): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  // Without a byte-order mark, Latin text in UTF-16 shows by a zero in every other byte.
  const start = bytes.subarray(0, SNIFFED_BYTES);
  const mostlyZero = (parity: number): boolean =>
    start.filter((byte, index) => byte === 0 && index % 2 === parity).length > start.length / 3;
  if (mostlyZero(1)) return 'utf-16le';
  if (mostlyZero(0)) return 'utf-16be';
  return isUtf8(bytes) || isMostlyUtf8(bytes) ? 'utf-8' : 'windows-1252';
}

/** A stray byte must not garble the rest of a UTF-8 file. */
function isMostlyUtf8(bytes: Buffer): boolean {
  let lead = 0;
  for (const character of bytes.toString()) {
    if (character > '\x7f') lead += character === '\ufffd' ? -1 : 1;
  }
  return lead > 0;
}

function looksBinary(text: string): boolean {
  const start = text.slice(0, SNIFFED_BYTES);
  const controls = start.match(/[^\P{Cc}\s]/gu)?.length ?? 0;
  return controls > 1 + start.length / 50;
}

export function totalOf(counts: Map<string, number>): number {
  let total = 0;
  for (const count of counts.values()) total += count;
  return total;
}
