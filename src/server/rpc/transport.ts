// gRPC on a socket of our own, so that connections can be counted and cut, and a Unix socket made safely.

import { once } from 'node:events';
import type { Http2Server, Http2Session, IncomingHttpHeaders } from 'node:http2';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { Server, ServerCredentials, type UntypedServiceImplementation } from '@grpc/grpc-js';
import { TandemError } from '../../errors';
import { type Endpoint, formatEndpoint } from '../serve-address';
import { type Certificates, KEEP_ALIVE } from './channel';
import type { Limits } from './limits';
import { SERVICE } from './protocol';
import { listenOnPath } from './sockets';

export type RpcAddress = Endpoint | { path: string };

const MILLISECONDS_IN: Record<string, number> = { H: 3_600_000, M: 60_000, S: 1000 };

/** grpc-js cuts a deadline to 32 bits, so the years that the official clients allow would be over at once. */
function dropEndlessDeadline(_: unknown, headers: IncomingHttpHeaders): void {
  const timeout = headers['grpc-timeout'];
  if (typeof timeout !== 'string') return;
  if (Number.parseInt(timeout, 10) * MILLISECONDS_IN[timeout.slice(-1)] >= 2 ** 31)
    delete headers['grpc-timeout'];
}

/** grpc-js has no public way to a request's headers before it has read the deadline. */
function onHttp2Server(server: Server, adjust: (http2: Http2Server) => void): void {
  const internals = server as unknown as { createHttp2Server?(credentials: ServerCredentials): Http2Server };
  const create = internals.createHttp2Server?.bind(server);
  if (create === undefined)
    throw new TandemError(
      'UNSUPPORTED',
      'This release of @grpc/grpc-js does not fit. Install @grpc/grpc-js@1.14.',
    );
  internals.createHttp2Server = (credentials) => {
    const http2 = create(credentials);
    adjust(http2);
    return http2;
  };
}

export class Transport {
  private readonly listener = createServer({ noDelay: true });
  private readonly sockets = new Set<Socket>();
  private readonly sessions = new Set<Http2Session>();

  constructor(methods: UntypedServiceImplementation, tls: Certificates | undefined, limits: Limits) {
    const server = new Server({
      ...KEEP_ALIVE,
      'grpc.enable_channelz': 0,
      'grpc.max_receive_message_length': limits.requestBytes,
      // Above what may wait, so that a client is refused and not left in a queue.
      'grpc.max_concurrent_streams': 2 * (limits.waiters + limits.streams) + 1024,
    });
    server.addService(SERVICE, methods);
    onHttp2Server(server, (http2) => {
      http2.prependListener('stream', dropEndlessDeadline);
      http2.on('session', (session) => {
        this.sessions.add(session);
        session.once('close', () => this.sessions.delete(session));
      });
    });
    const injector = server.createConnectionInjector(
      tls
        ? ServerCredentials.createSsl(tls.ca, [{ private_key: tls.key, cert_chain: tls.cert }], true)
        : ServerCredentials.createInsecure(),
    );
    this.listener.maxConnections = limits.connections;
    this.listener.on('connection', (socket) => {
      this.sockets.add(socket);
      socket.once('close', () => this.sockets.delete(socket));
      injector.injectConnection(socket);
    });
  }

  /** Resolves to what clients connect to. */
  async listen(address: RpcAddress): Promise<string> {
    if ('path' in address) await listenOnPath(this.listener, address.path);
    else await once(this.listener.listen(address), 'listening');
    // A failed accept, as when descriptors run out, costs only that connection.
    this.listener.on('error', () => {});
    if ('path' in address) return `unix:${address.path}`;
    return formatEndpoint({ host: address.host, port: (this.listener.address() as AddressInfo).port });
  }

  /** Takes no more calls, and resolves once every connection has ended. `overdue` cuts them. */
  async close(overdue: AbortSignal): Promise<void> {
    const closed = new Promise((resolve) => this.listener.close(resolve));
    const cut = (): void => {
      for (const session of this.sessions) session.destroy();
      for (const socket of this.sockets) socket.destroy();
    };
    for (const session of this.sessions) session.close();
    if (overdue.aborted) cut();
    overdue.addEventListener('abort', cut);
    await closed;
    overdue.removeEventListener('abort', cut);
  }
}
