import { readFileSync } from 'node:fs';
import { InvalidArgumentError } from 'commander';
import { HTTP_DEFAULTS } from '../../server/http/settings';
import { type Endpoint, isLoopback } from '../../server/serve-address';
import { byteSize, wholeNumber } from '../arguments';
import { escapeControls } from '../output';
import { UsageError } from '../program';
import { endpoint, type Protocol, type ServeOptions, withHost } from './serve-protocol';

/** The store's largest value, less room for its encoding. */
const MAX_MESSAGE = 63 * 2 ** 20;

interface Options extends ServeOptions {
  http?: Endpoint | true;
  port?: number;
  storage?: string;
  timeout?: number;
  httpTokenFile?: string;
  httpAllowHost?: string[];
  httpMaxMessage?: number;
  httpMaxWaiters?: number;
}

function messageSize(text: string): number {
  const bytes = byteSize(text);
  if (bytes >= 1 && bytes <= MAX_MESSAGE) return bytes;
  throw new InvalidArgumentError('Give a size from 1 to 63M.');
}

function addHost(text: string, hosts: string[] = []): string[] {
  if (/^[\w.-]+$/.test(text)) return [...hosts, text];
  throw new InvalidArgumentError('Give a host name, without a port.');
}

/** Never from a flag, since other users can read a command line. An empty one is a mistake, not "none". */
function readToken(file: string | undefined): string | undefined {
  const token = file === undefined ? process.env.TANDEM_HTTP_TOKEN : readFileSync(file, 'utf8').trim();
  if (token === undefined || /^[!-~]{16,1024}$/.test(token)) return token;
  throw new UsageError(
    `The token in ${file ?? 'TANDEM_HTTP_TOKEN'} must be 16 to 1,024 ASCII characters without spaces. ` +
      'Make one with: openssl rand -hex 32',
  );
}

function endpointOf(options: Options): Endpoint | undefined {
  const { http, port, storage } = options;
  if (typeof http === 'object') {
    if (port !== undefined) throw new UsageError('Give the port once: with --http or with --port.');
    return withHost(http, options);
  }
  if (http === undefined && port === undefined && storage === undefined) return undefined;
  return { host: options.host ?? HTTP_DEFAULTS.host, port: port ?? HTTP_DEFAULTS.port };
}

export const httpProtocol: Protocol<Options> = {
  addOptions(command) {
    command
      .option('--http [address]', 'serve queues on PORT or HOST:PORT (default: 127.0.0.1:4401)', endpoint)
      .option('--http-token-file <file>', 'require this token; or set TANDEM_HTTP_TOKEN')
      .option('--http-allow-host <name>', 'accept this Host header on loopback; repeatable', addHost)
      .option('--http-max-message <size>', 'the largest message (default: 16M)', messageSize)
      .option('--http-max-waiters <count>', 'the most waiting subscribers (default: 16384)', wholeNumber(0))
      .option('--port <port>', "Burlesque's flag, also as -port: --http PORT", wholeNumber(0, 65535));
  },

  async prepare(options) {
    const address = endpointOf(options);
    if (address === undefined) {
      if (!Object.keys(options).some((name) => name.startsWith('http'))) return undefined;
      throw new UsageError('The --http-… options need --http.');
    }
    const token = readToken(options.httpTokenFile);
    if (!isLoopback(address.host) && token === undefined && !options.unprotected) {
      throw new UsageError(
        `Other machines could reach ${address.host}. Set TANDEM_HTTP_TOKEN, or add --http-token-file or --unprotected.`,
      );
    }
    const { HttpListener } = await import('../../server/http/listener');
    return (store) =>
      new HttpListener(store, {
        ...address,
        token,
        hosts: options.httpAllowHost ?? [],
        maxMessage: options.httpMaxMessage ?? HTTP_DEFAULTS.maxMessage,
        maxWaiters: options.httpMaxWaiters ?? HTTP_DEFAULTS.maxWaiters,
        timeout: options.timeout ?? HTTP_DEFAULTS.timeout,
        report: (error) => process.stderr.write(`tandem: ${escapeControls(String(error))}\n`),
      });
  },
};
