import type { Endpoint } from '../serve-address';

export interface HttpSettings extends Endpoint {
  token: string | undefined;
  /** Names besides `localhost` that the Host header may give. */
  hosts: readonly string[];
  /** Bytes. */
  maxMessage: number;
  maxWaiters: number;
  /** Milliseconds for which a request waits for another participant's transaction. */
  timeout: number;
  /** Gets the store's failures, other than those of a publish, whose sender is told. */
  report(error: unknown): void;
}

export const HTTP_DEFAULTS: HttpSettings = {
  host: '127.0.0.1',
  port: 4401,
  token: undefined,
  hosts: [],
  maxMessage: 16 * 2 ** 20,
  maxWaiters: 16_384,
  timeout: 5000,
  report: (error) => console.error(error),
};
