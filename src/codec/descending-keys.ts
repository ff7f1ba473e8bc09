import { ByteBuffer } from './byte-buffer';
import { type BoundSide, boundsOfPrefix, type KeyCodec, type PrefixBounds, prefixScratch } from './keys';

/** What follows the byte ff. The end is the greatest, so a key sorts after those it begins. */
enum Escape {
  Zero = 0,
  End = 1,
}

const ascendingForm = new ByteBuffer();

/** Writes the inverse of `source[0, length)` and returns its end, with room for a terminator. */
function invert(source: Buffer, length: number, out: ByteBuffer): number {
  out.reserve(length * 2 + 2);
  const bytes = out.bytes;
  let at = 0;
  for (let i = 0; i < length; i++) {
    bytes[at++] = source[i] ^ 0xff;
    if (source[i] === 0) bytes[at++] = Escape.Zero;
  }
  return at;
}

function finishInverted(out: ByteBuffer): void {
  const end = invert(ascendingForm.bytes, ascendingForm.length, out);
  out.bytes[end] = 0xff;
  out.bytes[end + 1] = Escape.End;
  out.finish(end + 2);
}

/** The mirror image of an ascending encoding. */
export class DescendingKeys implements KeyCodec {
  constructor(private readonly ascending: KeyCodec) {}

  encode(key: unknown, out: ByteBuffer): void {
    this.ascending.encode(key, ascendingForm);
    finishInverted(out);
  }

  encodeBound(key: unknown, out: ByteBuffer, side: BoundSide): void {
    this.ascending.encodeBound(key, ascendingForm, side === 'low' ? 'high' : 'low');
    finishInverted(out);
  }

  decode(source: Buffer, start: number, end: number): unknown {
    ascendingForm.reserve(end - start);
    const bytes = ascendingForm.bytes;
    let length = 0;
    for (let i = start; i < end - 2; i++) {
      bytes[length++] = source[i] ^ 0xff;
      if (source[i] === 0xff) i++;
    }
    return this.ascending.decode(bytes, 0, length);
  }

  prefixBounds(prefix: unknown): PrefixBounds {
    const { low } = this.ascending.prefixBounds(prefix);
    prefixScratch.finish(invert(low, low.length, prefixScratch));
    return boundsOfPrefix(prefixScratch.copy());
  }
}
