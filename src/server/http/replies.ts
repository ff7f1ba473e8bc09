import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';

export const TEXT = 'text/plain; charset=utf-8';
export const JSON_TYPE = 'application/json; charset=utf-8';

/** Stored bytes must be neither cached, which would deliver them twice, nor run by a browser. */
export const INERT: OutgoingHttpHeaders = {
  'Cache-Control': 'no-store',
  'X-Content-Type-Options': 'nosniff',
};

/** Milliseconds for which a client may stop reading a reply that holds messages. */
const STALL_TIMEOUT = 30_000;

/** A request that is turned down, with the reason for its sender. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: OutgoingHttpHeaders = {},
  ) {
    super(message);
  }
}

export function reply(
  response: ServerResponse,
  status: number,
  type: string,
  body: string,
  headers?: OutgoingHttpHeaders,
): void {
  const length = Buffer.byteLength(body);
  response.writeHead(status, { 'Content-Type': type, 'Content-Length': length, ...INERT, ...headers });
  response.end(body);
}

export function refuse(response: ServerResponse, error: unknown): void {
  const { status, message, headers } = error instanceof Refusal ? error : new Refusal(500, String(error));
  if (response.headersSent) response.destroy();
  else reply(response, status, TEXT, `${message}\n`, headers);
}

/** Text as its UTF-8 bytes, with percent escapes for what a header cannot hold or would trim. */
export function headerValue(text: string): string {
  return Buffer.from(text.replace(/\p{Cc}|^ | $/gu, encodeURIComponent)).toString('latin1');
}

export function isConnected({ socket }: ServerResponse): boolean {
  return socket?.writable === true && !socket.readableEnded;
}

/** Resolves to whether the operating system took all the bytes. No more can be known of their fate. */
export function send(response: ServerResponse, bytes: Buffer): Promise<boolean> {
  const { socket } = response;
  if (socket === null || !isConnected(response)) return Promise.resolve(false);
  return new Promise((resolve) => {
    const end = (sent: boolean): void => {
      socket.setTimeout(0).off('close', lost);
      resolve(sent);
    };
    const lost = (): void => end(false);
    // The HTTP server destroys a socket that times out.
    socket.setTimeout(STALL_TIMEOUT).once('close', lost);
    response.write(bytes, (error) => end(!error && !socket.destroyed));
  });
}
