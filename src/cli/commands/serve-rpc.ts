import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Option } from 'commander';
import type { Certificates } from '../../server/rpc/channel';
import type { RpcAddress } from '../../server/rpc/transport';
import { DEFAULT_HOST, isLoopback } from '../../server/serve-address';
import { wholeNumber } from '../arguments';
import { escapeControls } from '../output';
import { UsageError } from '../program';
import { endpoint, type Protocol, type ServeOptions, withHost } from './serve-protocol';

interface Options extends ServeOptions {
  rpc?: RpcAddress;
  rpcTable?: string[];
  rpcCa?: string;
  rpcCert?: string;
  rpcKey?: string;
  rpcBackups?: string;
  rpcServerId?: number;
  rpcMaster?: string;
  rpcAllowMaster?: string[];
}

const MOST_TABLES = 200;

function address(text: string): RpcAddress {
  return /^unix:./.test(text) ? { path: resolve(text.slice('unix:'.length)) } : endpoint(text);
}

function master(text: string): string {
  address(text);
  return /^\d+$/.test(text) ? `${DEFAULT_HOST}:${text}` : text;
}

async function certificates({ rpcCa, rpcCert, rpcKey }: Options): Promise<Certificates | undefined> {
  if (rpcCa === undefined && rpcCert === undefined && rpcKey === undefined) return undefined;
  if (!rpcCa || !rpcCert || !rpcKey)
    throw new UsageError('Mutual TLS needs all three of --rpc-ca, --rpc-cert and --rpc-key.');
  const tls = { ca: readFileSync(rpcCa), cert: readFileSync(rpcCert), key: readFileSync(rpcKey) };
  const [{ createSecureContext }, { X509Certificate }] = await Promise.all([
    import('node:tls'),
    import('node:crypto'),
  ]);
  try {
    // Given no authority, TLS would trust every public one.
    new X509Certificate(tls.ca);
    new X509Certificate(tls.cert);
    createSecureContext(tls);
  } catch (error) {
    throw new UsageError(
      `Give --rpc-ca, --rpc-cert and its --rpc-key as PEM files: ${(error as Error).message}`,
    );
  }
  return tls;
}

export const rpcProtocol: Protocol<Options> = {
  addOptions(command) {
    command
      .addOption(
        new Option('--rpc [address]', 'serve Tkrzw-RPC on PORT, HOST:PORT or unix:PATH')
          .preset('1978')
          .argParser(address),
      )
      .option(
        '--rpc-table <name>',
        'the table of the next dbm_index (default: one, "rpc")',
        (name, names: string[] = []) => [...names, name],
      )
      .option('--rpc-ca <file>', "mutual TLS: the authority that signs clients' certificates")
      .option('--rpc-cert <file>', "mutual TLS: the server's certificate")
      .option('--rpc-key <file>', 'mutual TLS: its private key')
      .option('--rpc-backups <folder>', "where clients' backups go (default: DIRECTORY.backups)")
      .option('--rpc-server-id <number>', 'its ID in replication (default: 1)', wholeNumber(1, 2 ** 31 - 1))
      .option('--rpc-master <address>', 'follow this server', master)
      .option(
        '--rpc-allow-master <address>',
        'a server that ChangeMaster may name; repeat it for more',
        (text, all: string[] = []) => [...all, master(text)],
      );
  },

  async prepare(options) {
    const rpc = options.rpc && 'host' in options.rpc ? withHost(options.rpc, options) : options.rpc;
    const { rpcTable: tables = ['rpc'], rpcMaster, rpcAllowMaster = [] } = options;
    if (rpc === undefined) {
      if (Object.keys(options).some((name) => name.startsWith('rpc')))
        throw new UsageError('The --rpc-… options need --rpc itself.');
      return undefined;
    }
    if (tables.length > MOST_TABLES || new Set(tables).size < tables.length)
      throw new UsageError(`Give --rpc-table at most ${MOST_TABLES} times, each with another name.`);
    const tls = await certificates(options);
    if ('host' in rpc && !isLoopback(rpc.host) && tls === undefined && !options.unprotected)
      throw new UsageError(
        `Anyone who reaches ${rpc.host} could read and change the tables. Add --rpc-ca, --rpc-cert and --rpc-key, or --unprotected.`,
      );
    const { createRpcListener } = await import('../../server/rpc/listener');
    return (store, directory) =>
      createRpcListener(store, {
        address: rpc,
        tables,
        tls,
        directory: resolve(directory),
        backups: resolve(options.rpcBackups ?? `${resolve(directory)}.backups`),
        serverId: options.rpcServerId ?? 1,
        master: rpcMaster,
        allowedMasters: rpcMaster === undefined ? rpcAllowMaster : [rpcMaster, ...rpcAllowMaster],
        report: (problem) => process.stderr.write(`tandem: ${escapeControls(problem)}\n`),
      });
  },
};
