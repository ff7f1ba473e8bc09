import { once } from 'node:events';
import { createServer, type Server, type ServerOptions } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import type { Store } from '../../index';
import type { Listener } from '../serve';
import { formatEndpoint } from '../serve-address';
import { Refusal, refuse } from './replies';
import { Routes } from './routes';
import type { HttpSettings } from './settings';

const SERVER_OPTIONS: ServerOptions = {
  // As in Burlesque, since a message may come in the URL.
  maxHeaderSize: 2 ** 20,
  keepAliveTimeout: 120_000,
  // Finds the subscribers whose machines have vanished.
  keepAlive: true,
  keepAliveInitialDelay: 30_000,
};
/** Connections beyond those of waiting subscribers. */
const SPARE_CONNECTIONS = 4096;
const BACKLOG = 4096;
const SWEEP_INTERVAL = 20;

export class HttpListener implements Listener {
  readonly name: string = 'http';
  private readonly server: Server;
  private readonly routes: Routes;
  private readonly sockets = new Set<Socket>();
  private readonly givingUp = new AbortController();
  private isDraining = false;

  constructor(
    store: Store,
    private readonly settings: HttpSettings,
  ) {
    this.routes = new Routes(store, settings, this.givingUp.signal);
    this.server = createServer(SERVER_OPTIONS, (request, response) => {
      if (!this.isDraining) this.routes.handle(request, response);
      else refuse(response, new Refusal(503, 'The server is stopping.', { Connection: 'close' }));
    });
    this.server.maxConnections = settings.maxWaiters + SPARE_CONNECTIONS;
    this.server.on('connection', (socket) => {
      this.sockets.add(socket.on('close', () => this.sockets.delete(socket)));
    });
  }

  async start(): Promise<void> {
    const { host, port, report } = this.settings;
    await once(this.server.listen({ host, port, backlog: BACKLOG }), 'listening');
    // Such as running out of descriptors, which passes.
    this.server.on('error', report);
  }

  address(): string {
    const { address: host, port } = this.server.address() as AddressInfo;
    return `http://${formatEndpoint({ host, port })}`;
  }

  async drain(overdue: AbortSignal): Promise<void> {
    this.isDraining = true;
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.routes.subscribers.close();
    const sweeper = setInterval(() => {
      if (overdue.aborted) this.givingUp.abort();
      this.server.closeIdleConnections();
      // Node does not call a connection idle before its first request.
      for (const socket of this.sockets) if (overdue.aborted || socket.bytesRead === 0) socket.destroy();
    }, SWEEP_INTERVAL);
    await closed;
    await this.routes.unfinished.ended();
    clearInterval(sweeper);
  }
}
