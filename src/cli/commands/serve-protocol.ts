import { type Command, InvalidArgumentError } from 'commander';
import type { Store } from '../../index';
import type { Listener } from '../../server/serve';
import { type Endpoint, parseEndpoint } from '../../server/serve-address';
import type { CommonOptions } from '../program';

/** The options of `tandem serve` that every protocol heeds. */
export interface ServeOptions extends CommonOptions {
  /** Allows an address beyond loopback without a token or TLS. */
  unprotected?: boolean;
}

export type ListenerFactory = (store: Store, directory: string) => Listener;

/** What a protocol adds to `tandem serve`. Its own flags all start with its name, such as `--http`. */
export interface Protocol<Options extends ServeOptions = ServeOptions> {
  addOptions(command: Command): void;
  /**
   * Checks the options and loads the server's code, before the store is opened or anything is bound.
   * Resolves to `undefined` if the protocol was not asked for.
   */
  prepare(options: Options): Promise<ListenerFactory | undefined>;
}

export function endpoint(text: string): Endpoint {
  const parsed = parseEndpoint(text);
  if (parsed !== undefined) return parsed;
  throw new InvalidArgumentError('Give a port from 0 to 65535, HOST:PORT or [IPv6]:PORT.');
}
