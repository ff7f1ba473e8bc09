// Orders for text keys. A key is stored as its rank, which is self-delimiting, then as it was given,
// so keys of equal rank stay apart and sort by their bytes.
import type { ByteBuffer } from './byte-buffer';
import { checkKeyText, escapeAndTerminate, readText, writeKeyText, writeValueText } from './bytes-and-text';
import {
  type BoundSide,
  boundsOfPrefix,
  type KeyCodec,
  type PrefixBounds,
  prefixScratch,
  textKey,
} from './keys';
import { invalid, loneSurrogate } from './refusals';
import { numberEnd, writeBigInt, writeNumber } from './sortable-number';

/** Greater than every byte of UTF-8. */
const AFTER_ALL_TEXT = 0xff;

function checkedText(key: unknown): string {
  const text = textKey(key);
  checkKeyText(text);
  if (!text.isWellFormed()) throw loneSurrogate('The key');
  return text;
}

abstract class RankedText implements KeyCodec {
  /** Writes from offset 0, and returns the end. */
  protected abstract writeRank(text: string, out: ByteBuffer): number;
  protected abstract rankEnd(source: Buffer, start: number, end: number): number;
  abstract prefixBounds(prefix: unknown): PrefixBounds;

  encode(key: unknown, out: ByteBuffer): void {
    const text = checkedText(key);
    out.finish(writeKeyText(text, out, this.writeRank(text, out)));
  }

  encodeBound(key: unknown, out: ByteBuffer, side: BoundSide): void {
    let end = this.writeRank(checkedText(key), out);
    if (side === 'high') out.bytes[end++] = AFTER_ALL_TEXT;
    out.finish(end);
  }

  decode(source: Buffer, start: number, end: number): string {
    return readText(source, this.rankEnd(source, start, end), end);
  }
}

const NOT_ASCII = /[\u0080-\uffff]/;

// Latin, Greek, Cyrillic and Armenian letters whose lower case is settled. Folding all of Unicode
// would change stored ranks whenever the runtime learns new letters.
const FOLDED = /[A-Z\u00c0-\u02af\u0370-\u0556\u1e00-\u1ffc\uff21-\uff3a]/g;

function foldLetter(letter: string): string {
  return letter === 'ς' ? 'σ' : letter.toLowerCase()[0];
}

export class CaseInsensitiveKeys extends RankedText {
  protected writeRank(text: string, out: ByteBuffer): number {
    const folded = NOT_ASCII.test(text) ? text.replace(FOLDED, foldLetter) : text.toLowerCase();
    // Lower case can be longer than the key, so the key's limit does not apply to it.
    return escapeAndTerminate(out, 0, writeValueText(folded, out, 0));
  }

  protected rankEnd(source: Buffer, start: number, end: number): number {
    let at = start;
    while (at < end && source[at] !== 0) at++;
    return at + 1;
  }

  prefixBounds(prefix: unknown): PrefixBounds {
    prefixScratch.finish(this.writeRank(checkedText(prefix), prefixScratch) - 1);
    return boundsOfPrefix(prefixScratch.copy());
  }
}

export type NumericOrder = 'decimal' | 'hexadecimal' | 'real';

const DECIMAL = /^[\t-\r ]*([+-]?)(\d+)/;
const HEXADECIMAL = /^[\t-\r ]*([+-]?)(?:0x)?([\da-f]+)/i;
const REAL = /^[\t-\r ]*([+-]?)(?:(inf)|((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?))/i;

function leadingInteger(text: string, pattern: RegExp, radixPrefix: string): bigint {
  const match = pattern.exec(text);
  if (!match) return 0n;
  const magnitude = BigInt(radixPrefix + match[2]);
  return match[1] === '-' ? -magnitude : magnitude;
}

function leadingReal(text: string): number {
  const match = REAL.exec(text);
  if (!match) return 0;
  const magnitude = match[2] ? Infinity : Number(match[3]);
  return match[1] === '-' ? -magnitude : magnitude;
}

/** Ranks text by the number that it starts with, or as zero if it starts with none. */
export class NumericTextKeys extends RankedText {
  constructor(private readonly order: NumericOrder) {
    super();
  }

  protected writeRank(text: string, out: ByteBuffer): number {
    if (this.order === 'real') return writeNumber(leadingReal(text), out, 0);
    if (this.order === 'decimal') return writeBigInt(leadingInteger(text, DECIMAL, ''), out, 0);
    return writeBigInt(leadingInteger(text, HEXADECIMAL, '0x'), out, 0);
  }

  protected rankEnd(source: Buffer, start: number): number {
    return numberEnd(source, start);
  }

  prefixBounds(prefix: unknown): PrefixBounds {
    if (prefix === '') return boundsOfPrefix(Buffer.alloc(0));
    throw invalid(
      `In '${this.order}' order the keys with one prefix are not next to each other. Use gte and lt instead of prefix.`,
    );
  }
}
