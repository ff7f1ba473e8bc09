import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { hasCode } from '../../errors';
import { open } from '../../index';
import type { NatsOptions, StreamOptions } from '../../replication';
import { byteSize, wholeNumber } from '../arguments';
import { interruptible } from '../interruption';
import { escapeControls, printResult } from '../output';
import { addCommand, type CommonOptions, UsageError } from '../program';
import { encryptionOptions, withStore } from '../stores';

interface Options extends CommonOptions {
  server?: string;
  stream?: string;
  replicas?: number;
  maxBytes?: number;
  maxSize?: number;
  replace?: boolean;
  timeout?: number;
  detach?: boolean;
}

const ENVIRONMENT = `
Environment:
  NATS_URL                      the servers, if there is no --server; it may hold credentials
  NATS_USER, NATS_PASSWORD      or NATS_TOKEN, or NATS_CREDS: the path of a credentials file
  NATS_CA, NATS_CERT, NATS_KEY  paths of PEM files; any of them demands TLS`;

async function natsOptions(server: string | undefined): Promise<NatsOptions> {
  const setting = (name: string): string | undefined => process.env[`NATS_${name}`] || undefined;
  if (server?.includes('@'))
    throw new UsageError('Other users can read a command line. Put a URL with credentials in NATS_URL.');
  const servers = (server ?? setting('URL'))?.split(',');
  if (servers === undefined) throw new UsageError('Name the NATS servers with --server or NATS_URL.');
  const files = Object.entries({ caFile: setting('CA'), certFile: setting('CERT'), keyFile: setting('KEY') });
  const tls = files.filter(([, path]) => path !== undefined);
  const credentials = setting('CREDS');
  const { credsAuthenticator } = await (await import('../../replication/link')).loadClient();
  return {
    servers,
    user: setting('USER'),
    pass: setting('PASSWORD'),
    token: setting('TOKEN'),
    authenticator: credentials && credsAuthenticator(readFileSync(credentials)),
    tls: tls.length > 0 ? Object.fromEntries(tls) : undefined,
  };
}

async function targetOf({ server, stream }: Options): Promise<StreamOptions> {
  if (stream === undefined) throw new UsageError('Name the JetStream stream with --stream.');
  const onRetry = ({ message }: Error): void =>
    void process.stderr.write(`tandem: ${escapeControls(message)} Trying again.\n`);
  return { nats: await natsOptions(server), stream, onRetry };
}

/** A signal is how these commands are meant to end. */
async function untilInterrupted(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  await interruptible((signal) =>
    work(signal).catch((error) => {
      if (!signal.aborted || !hasCode(error, 'ABORTED')) throw error;
    }),
  );
}

function addStreamCommand(program: Command, usage: string, description: string): Command {
  return addCommand(program, usage, description)
    .option('--stream <name>', 'the JetStream stream')
    .option('--server <urls>', 'NATS servers, separated by commas')
    .addHelpText('after', ENVIRONMENT);
}

export function addReplication(program: Command): void {
  addStreamCommand(program, 'replicate <directory>', "publish a store's commits to NATS JetStream")
    .option('--replicas <count>', 'for a new stream: how many servers keep it', wholeNumber(1, 5))
    .option('--max-bytes <size>', 'for a new stream: its size limit (default: 1G)', byteSize)
    .action(async (directory: string, options: Options) => {
      const { replicate } = await import('../../replication');
      const { replicas, maxBytes } = options;
      const target = await targetOf(options);
      await withStore(directory, {}, (store) =>
        untilInterrupted((signal) => replicate(store, { ...target, replicas, maxBytes, signal })),
      );
    });

  addStreamCommand(
    program,
    'follow <directory>',
    'keep a read-only copy of a published store, created if need be',
  )
    .option('--replace', 'discard what the store holds')
    .option('--max-size <size>', 'how large the store may grow', byteSize)
    .action(async (directory: string, options: Options) => {
      const { follow } = await import('../../replication');
      const target = await targetOf(options);
      const store = open(directory, { ...encryptionOptions(), maxSize: options.maxSize });
      try {
        await untilInterrupted((signal) => follow(store, { ...target, replace: options.replace, signal }));
      } finally {
        store.close();
      }
    });

  addStreamCommand(program, 'promote <directory>', 'make a follower the primary, and fence the old one')
    .option('--timeout <milliseconds>', 'how long to try (default: 60000)', wholeNumber(0, 2 ** 31 - 1))
    .option('--detach', 'make it writable as it is, without NATS; nobody is fenced')
    .action(async (directory: string, options: Options) => {
      const { currentVersion, promote } = await import('../../replication');
      const target = options.detach ? undefined : await targetOf(options);
      const version = await withStore(directory, {}, async (store) => {
        await interruptible((signal) =>
          promote(store, target ? { ...target, timeout: options.timeout, signal } : { detach: true }),
        );
        return currentVersion(store);
      });
      printResult(options, { version }, () => [
        `The store is the primary, at version ${version}. Run tandem replicate to publish its commits.`,
      ]);
    });
}
