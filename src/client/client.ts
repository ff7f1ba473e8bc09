import { checkOptions, invalidArgument, MILLISECONDS, oneOf, show } from '../api/options';
import type { Pair } from '../server/rpc/protocol';
import { Connection, succeeded } from './connection';
import type { Encoding } from './encodings';
import { RemoteTable, type RemoteTableOptions } from './remote-table';

export interface ClientOptions {
  /** Milliseconds for each call. Default 30,000. */
  timeout?: number;
  /** For mutual TLS: the contents of PEM files. */
  tls?: { ca: string | Uint8Array; cert: string | Uint8Array; key: string | Uint8Array };
}

type Decoded<Encoding> = Encoding extends 'string' ? string : Uint8Array;

const isPem = (value: unknown): boolean => typeof value === 'string' || value instanceof Uint8Array;
const RULES = {
  timeout: MILLISECONDS,
  tls: {
    test: (value: unknown) => ['ca', 'cert', 'key'].every((name) => isPem(Object(value)[name])),
    expected: '{ ca, cert, key }, each the contents of a PEM file',
  },
};
const TABLE_RULES = { keys: oneOf('binary', 'string'), values: oneOf('binary', 'string') };

/** A connection to `tandem serve --rpc`. It reconnects by itself, and never repeats a call. */
export class Client {
  /** @internal */
  private readonly connection: Connection;

  /** @internal */
  constructor(connection: Connection) {
    this.connection = connection;
  }

  /** The table that the server has at this `dbm_index`. */
  table<Keys extends Encoding = 'binary', Values extends Encoding = 'binary'>(
    index = 0,
    options?: RemoteTableOptions<Keys, Values>,
  ): RemoteTable<Decoded<Keys>, Decoded<Values>> {
    if (!Number.isInteger(index) || index < 0 || index >= 2 ** 31)
      throw invalidArgument(`The table's index is ${show(index)}. Use its place among --rpc-table, from 0.`);
    checkOptions('table', options, TABLE_RULES);
    return new RemoteTable(this.connection, index, options ?? {});
  }

  /** What the server says of itself. */
  async inspect(): Promise<Record<string, string>> {
    const { records } = await this.connection.call('Inspect', { dbmIndex: -1 });
    return Object.fromEntries((records as Pair<string>[]).map(({ first, second }) => [first, second]));
  }

  /** Resolves once everything committed so far is synced. */
  async flush(): Promise<void> {
    succeeded(await this.connection.call('Synchronize', { hard: true }));
  }

  /** Calls in progress, and later ones, reject with `CLOSED`. */
  close(): void {
    this.connection.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** Resolves once the server at `HOST:PORT` or `unix:PATH` has answered. */
export async function connect(address: string, options: ClientOptions = {}): Promise<Client> {
  if (typeof address !== 'string' || !/^unix:.|^[^/]+:\d+$/.test(address))
    throw invalidArgument(`The address is ${show(address)}. Use HOST:PORT or unix:PATH.`);
  checkOptions('connect', options, RULES);
  const { tls, timeout = 30_000 } = options;
  const certificates = tls && {
    ca: Buffer.from(tls.ca),
    cert: Buffer.from(tls.cert),
    key: Buffer.from(tls.key),
  };
  const connection = new Connection(address, certificates, timeout);
  try {
    await connection.call('Echo', {});
  } catch (error) {
    connection.close();
    throw error;
  }
  return new Client(connection);
}
