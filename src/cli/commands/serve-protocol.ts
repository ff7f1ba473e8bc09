import { type Command, InvalidArgumentError } from 'commander';
import type { Store } from '../../index';
import type { Listener } from '../../server/serve';
import { type Endpoint, parseEndpoint } from '../../server/serve-address';
import type { CommonOptions } from '../program';

/** The options of `tandem serve` that every protocol heeds. */
export interface ServeOptions extends CommonOptions {
  /** Allows an address beyond loopback without a token or TLS. */
  unprotected?: boolean;
  host?: string;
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

/** `isPortAlone` says that the user named no host. */
export type GivenEndpoint = Endpoint & { isPortAlone?: boolean };

/** `--host` is for a port that was given alone. It never widens an address that names its host. */
export function withHost({ host, port, isPortAlone }: GivenEndpoint, options: ServeOptions): Endpoint {
  return { host: (isPortAlone && options.host) || host, port };
}

export function hostName(text: string): string {
  const parsed = parseEndpoint(`${text}:0`) ?? parseEndpoint(`[${text}]:0`);
  if (parsed !== undefined) return parsed.host;
  throw new InvalidArgumentError('Give a host name or an IP address, without a port.');
}

export function endpoint(text: string): GivenEndpoint {
  const parsed = parseEndpoint(text);
  if (parsed !== undefined) return { ...parsed, isPortAlone: !text.includes(':') };
  throw new InvalidArgumentError('Give a port from 0 to 65535, HOST:PORT or [IPv6]:PORT.');
}
