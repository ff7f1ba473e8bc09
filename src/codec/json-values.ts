import type { ByteBuffer } from './byte-buffer';
import { readText, writeValueText } from './bytes-and-text';
import { MAX_VALUE_BYTES, undecodable } from './refusals';
import { ValueInspector } from './value-inspector';
import type { ValueCodec } from './values';

/** Starts a string that is stored without quotes and escapes. No JSON text starts with it. */
const UNQUOTED = 0;

/** An escape takes up to six bytes, so quoting could take a longer string past the limit. */
const MAX_QUOTED_LENGTH = MAX_VALUE_BYTES / 8;

export class JsonValues implements ValueCodec {
  encode(value: unknown, out: ByteBuffer): void {
    if (typeof value === 'string' && value.length > MAX_QUOTED_LENGTH) {
      out.finish(writeValueText(value, out, 1));
      out.bytes[0] = UNQUOTED;
      return;
    }
    new ValueInspector('json').visit(value);
    out.finish(writeValueText(JSON.stringify(value), out, 0));
  }

  decode(source: Buffer, start: number, end: number): unknown {
    if (source[start] === UNQUOTED) return readText(source, start + 1, end);
    try {
      return JSON.parse(readText(source, start, end));
    } catch (error) {
      throw error instanceof SyntaxError ? undecodable('value', error) : error;
    }
  }
}
