import {
  type Client as Channel,
  type ClientDuplexStream,
  status as Grpc,
  type ServiceError,
} from '@grpc/grpc-js';
import { type ErrorCode, TandemError } from '../errors';
import { type Certificates, openChannel } from '../server/rpc/channel';
import { Outcome, type Reply, SERVICE } from '../server/rpc/protocol';

const CALL_CODES: Partial<Record<Grpc, ErrorCode>> = {
  [Grpc.INVALID_ARGUMENT]: 'INVALID_ARGUMENT',
  [Grpc.DEADLINE_EXCEEDED]: 'TIMEOUT',
  [Grpc.RESOURCE_EXHAUSTED]: 'LIMIT',
  [Grpc.UNIMPLEMENTED]: 'UNSUPPORTED',
};

/** A Tandem server starts its message with the store's own code. */
const STORE_ERROR =
  /^(CLOSED|CONFLICT|CORRUPT|FULL|INVALID_ARGUMENT|IO|LIMIT|NOT_FOUND|NOT_SYNCED|READ_ONLY|TIMEOUT): /;

/** Whether the operation was done. The everyday reasons why not are false, and any other is thrown. */
export function succeeded({ status }: Reply): boolean {
  const { code = Outcome.Success, message = '' } = status ?? {};
  if (code === Outcome.Success) return true;
  if (code === Outcome.NotFound || code === Outcome.Infeasible || code === Outcome.Duplication) return false;
  const [prefix = '', storeCode] = STORE_ERROR.exec(message) ?? [];
  throw new TandemError(
    (storeCode as ErrorCode | undefined) ?? (code === Outcome.InvalidArgument ? 'INVALID_ARGUMENT' : 'IO'),
    message.slice(prefix.length) || `The server answered with status ${code}.`,
  );
}

export class Connection {
  readonly timeout: number;
  private readonly address: string;
  private readonly channel: Channel;
  private readonly open = new Set<{ cancel(): void }>();
  private isClosed = false;

  constructor(address: string, tls: Certificates | undefined, timeout: number) {
    this.address = address;
    this.timeout = timeout;
    this.channel = openChannel(address, tls);
  }

  /** `wait` is how many milliseconds the server was asked to wait, on top of the timeout. */
  call(method: string, request: object, wait = 0, signal?: AbortSignal): Promise<Reply> {
    const { path, requestSerialize, responseDeserialize } = SERVICE[method];
    return new Promise((resolve, reject) => {
      this.assertOpen();
      signal?.throwIfAborted();
      const cancel = (): void => call.cancel();
      const options = { deadline: Date.now() + this.timeout + wait };
      const call = this.channel.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        options,
        (error, reply) => {
          this.open.delete(call);
          signal?.removeEventListener('abort', cancel);
          if (error) reject(signal?.aborted ? signal.reason : this.translate(error));
          else resolve(reply as Reply);
        },
      );
      this.open.add(call);
      signal?.addEventListener('abort', cancel);
    });
  }

  /** Opens an Iterate call. `ask` sends its requests together, and resolves to their replies. */
  iterate(): { ask(requests: object[]): Promise<Reply[]>; close(): void } {
    this.assertOpen();
    const { path, requestSerialize, responseDeserialize } = SERVICE.Iterate;
    const call: ClientDuplexStream<object, object> = this.channel.makeBidiStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
    );
    const replies = call[Symbol.asyncIterator]();
    call.on('error', () => {});
    call.on('status', () => this.open.delete(call));
    this.open.add(call);
    return {
      ask: async (requests) => {
        const timer = setTimeout(
          () =>
            call.destroy(
              Object.assign(new Error(), { code: Grpc.DEADLINE_EXCEEDED, details: 'No reply in time.' }),
            ),
          this.timeout,
        );
        const received: Reply[] = [];
        try {
          for (const request of requests) call.write(request);
          while (received.length < requests.length) {
            const { done, value } = await replies.next();
            if (done) throw new Error('The iteration was cut short.');
            received.push(value);
          }
          return received;
        } catch (error) {
          throw this.translate(error as ServiceError);
        } finally {
          clearTimeout(timer);
        }
      },
      close: () => {
        // Not `cancel`: HTTP/2 servers take many cancelled calls for an attack, and end the connection.
        if (call.destroyed) call.cancel();
        else {
          call.end();
          replies.next().catch(() => {});
        }
      },
    };
  }

  close(): void {
    this.isClosed = true;
    for (const call of this.open) call.cancel();
    this.channel.close();
  }

  private assertOpen(): void {
    if (this.isClosed) throw new TandemError('CLOSED', 'The client is closed. Connect again.');
  }

  private translate(cause: ServiceError): TandemError {
    if (this.isClosed) return new TandemError('CLOSED', 'The client was closed during the call.', { cause });
    const message = `The call to ${this.address} failed: ${cause.details ?? cause.message}`;
    return new TandemError(CALL_CODES[cause.code] ?? 'IO', message, { cause });
  }
}
