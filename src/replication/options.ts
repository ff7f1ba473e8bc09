import { invalidArgument, type Rule } from '../api/options';
import type { Replica } from '../api/replica/replica';
import type { Store, TandemError } from '../index';

/** The options of the `nats` package's `connect`, such as `user`, `pass`, `token`, `authenticator` and `tls`. */
export interface NatsOptions {
  servers: string | string[];
  [option: string]: unknown;
}

export interface StreamOptions {
  nats: NatsOptions;
  /** The JetStream stream's name. */
  stream: string;
  /** Ends the work, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Told of each failure that is tried again, such as a server that is down. */
  onRetry?: (error: TandemError) => void;
}

/** @internal */
export const SIGNAL: Rule = { test: (value) => value instanceof AbortSignal, expected: 'an AbortSignal' };

/** @internal */
export const STREAM_RULES: Record<string, Rule> = {
  // A refusal would quote the value, so `checkTarget` looks at this one.
  nats: { test: () => true, expected: 'an object' },
  stream: {
    test: (value) => typeof value === 'string' && /^[\w-]{1,64}$/.test(value),
    expected: '1 to 64 letters, digits, "_" or "-"',
  },
  signal: SIGNAL,
  onRetry: { test: (value) => typeof value === 'function', expected: 'a function' },
};

/** @internal Comes before `checkOptions`, and quotes nothing. */
export function checkTarget(options: Partial<StreamOptions> | undefined): void {
  const servers = [options?.nats?.servers].flat();
  if (servers.length === 0 || servers.some((server) => typeof server !== 'string' || server === ''))
    throw invalidArgument(
      "Name the servers, as in { nats: { servers: 'nats://host:4222' }, stream: 'app' }.",
    );
  if (options?.stream === undefined) throw invalidArgument('Name the JetStream stream with "stream".');
}

/** @internal */
export function replicaOf(store: Store): Replica {
  if (typeof store?.replica !== 'function') throw invalidArgument('Pass a store that open() returned.');
  return store.replica();
}
