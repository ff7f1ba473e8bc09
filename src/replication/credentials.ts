// Keeps secrets out of errors. No error of the client is passed on as it is, not even as a cause.

import { invalidArgument } from '../api/options';
import type { NatsOptions } from './options';

const USER_INFO = /^([a-z]+:\/\/)?(.*)@([^@]*)$/is;

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Moves a user and password, or a token, out of the servers' URLs, where the client would ignore them. */
export function clientOptions(given: NatsOptions): NatsOptions {
  const fromUrls: Record<string, string> = {};
  const servers = [given.servers].flat().map((server, index) => {
    const [, scheme = '', userInfo, host] = USER_INFO.exec(server) ?? [];
    const address = host === undefined ? server : scheme + host;
    if (!URL.canParse(`nats://${address.replace(/^(nats|tls):\/\//, '')}`) || /:\/\/.*\/./.test(address))
      throw invalidArgument(`NATS server ${index + 1} is no address. Write it as nats://host:port.`);
    if (userInfo === undefined) return address;
    const [user, ...rest] = userInfo.split(':').map(unescaped);
    Object.assign(fromUrls, rest.length === 0 ? { token: user } : { user, pass: rest.join(':') });
    return address;
  });
  const tls = servers.some((server) => server.startsWith('tls://')) ? { tls: {} } : {};
  const defined = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  // `debug` prints the protocol, passwords included. Each attempt has a connection of its own.
  return { timeout: 5000, ...tls, ...fromUrls, ...defined, servers, debug: false, reconnect: false };
}

export function withoutSecrets(text: string, { pass, token }: NatsOptions): string {
  let safe = text;
  for (const secret of [pass, token])
    if (typeof secret === 'string' && secret) safe = safe.replaceAll(secret, '***');
  return safe;
}
