import { type Command, Option } from 'commander';
import { serve } from '../../server/serve';
import { byteSize, wholeNumber } from '../arguments';
import { printResult } from '../output';
import { addCommand, UsageError } from '../program';
import { openForWriting, timeoutOption, type WritingOptions } from '../tables';
import { httpProtocol } from './serve-http';
import { hostName, type ListenerFactory, type Protocol, type ServeOptions } from './serve-protocol';
import { rpcProtocol } from './serve-rpc';

// One line for each protocol.
const PROTOCOLS: Protocol[] = [httpProtocol, rpcProtocol];

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

interface Options extends ServeOptions, WritingOptions {
  storage?: string;
  drainTimeout: number;
}

/** Burlesque's flags have one dash, which commander would take for a row of letters. */
function acceptBurlesqueFlags(command: Command): void {
  const parse = command.parseOptions.bind(command);
  command.parseOptions = (words) =>
    parse(words.map((word) => (/^-(?:port|storage)(?:=|$)/.test(word) ? `-${word}` : word)));
}

async function prepareListeners(options: Options): Promise<ListenerFactory[]> {
  const prepared = await Promise.all(PROTOCOLS.map((protocol) => protocol.prepare(options)));
  const factories = prepared.filter((factory) => factory !== undefined);
  if (factories.length === 0) throw new UsageError('Say what to serve: add --http, --rpc or both.');
  return factories;
}

async function run(given: string | undefined, options: Options): Promise<void> {
  const directory = given ?? options.storage;
  if (directory === undefined || (given !== undefined && options.storage !== undefined))
    throw new UsageError("Name the store's directory once, as in: tandem serve ./data --http");
  const factories = await prepareListeners(options);
  const stopping = new AbortController();
  const stop = (): void => {
    // A second signal then ends the process at once.
    for (const name of STOP_SIGNALS) process.off(name, stop);
    stopping.abort();
  };
  for (const name of STOP_SIGNALS) process.on(name, stop);
  const store = openForWriting(directory, { ...options, create: options.create || given === undefined });
  try {
    const listeners = factories.map((factory) => factory(store, directory));
    await serve(store, listeners, {
      stop: stopping.signal,
      drainTimeout: options.drainTimeout,
      onListening: (addresses) =>
        printResult(options, addresses, () =>
          Object.entries(addresses).map(([name, address]) => `Serving ${name} on ${address}`),
        ),
    });
  } finally {
    store.close();
  }
}

export function addServe(program: Command): void {
  const command = addCommand(program, 'serve [directory]', 'serve a store to other languages');
  for (const protocol of PROTOCOLS) protocol.addOptions(command);
  acceptBurlesqueFlags(command);
  command
    .option('--host <address>', 'where a port that is given alone is bound (default: 127.0.0.1)', hostName)
    .option('--unprotected', 'let anyone who reaches an address beyond loopback use it')
    .addOption(
      new Option('--drain-timeout <ms>', 'how long requests may go on after SIGTERM')
        .argParser(wholeNumber(0, 2 ** 31 - 1))
        .default(5000),
    )
    .option('--create', 'create the store if it is missing')
    .option('--storage <directory>', "Burlesque's flag, also as -storage: implies --create and --http")
    .option('--max-size <size>', 'what the store may grow to, such as 512M or 8G', byteSize)
    .addOption(timeoutOption())
    .action(run);
}
