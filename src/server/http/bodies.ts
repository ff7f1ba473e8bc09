import type { IncomingMessage, ServerResponse } from 'node:http';
import { Refusal, refuse } from './replies';

/** For all the bodies that are still arriving. */
const MAX_ARRIVING_BYTES = 256 * 2 ** 20;
const EMPTY = Buffer.alloc(0);

export function tooLarge(limit: number): Refusal {
  return new Refusal(413, `The limit is ${limit} bytes. Send less, or raise --http-max-message.`);
}

/** Reads requests' bodies within the limits. */
export class BodyReader {
  private arriving = 0;

  constructor(private readonly limit: number) {}

  /** `use` is called only with a whole body. */
  read(request: IncomingMessage, response: ServerResponse, use: (body: Buffer) => void): void {
    const declared = request.headers['content-length'];
    if (declared === undefined && request.headers['transfer-encoding'] === undefined) {
      use(EMPTY);
      return;
    }
    if (Number(declared) > this.limit) throw tooLarge(this.limit);
    const chunks: Buffer[] = [];
    let size = 0;
    const forget = (): void => {
      this.arriving -= size;
      size = chunks.length = 0;
    };
    const onEnd = (): void => {
      const body = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
      forget();
      use(body);
    };
    const onData = (chunk: Buffer): void => {
      chunks.push(chunk);
      size += chunk.length;
      this.arriving += chunk.length;
      if (size <= this.limit && this.arriving <= MAX_ARRIVING_BYTES) return;
      const busy = new Refusal(503, `Over ${MAX_ARRIVING_BYTES} bytes are arriving at once. Try again.`);
      refuse(response, size > this.limit ? tooLarge(this.limit) : busy);
      // The rest is read and dropped: closing now could keep the refusal from the client.
      request.off('data', onData).off('end', onEnd);
      forget();
    };
    request.on('data', onData).on('end', onEnd).on('error', forget);
  }
}
