import { BlockList, isIP, isIPv6 } from 'node:net';

export interface Endpoint {
  /** A name or an IP address, without brackets. */
  host: string;
  /** 0 stands for any free port. */
  port: number;
}

export const DEFAULT_HOST = '127.0.0.1';

/** Reads `PORT`, `HOST:PORT` or `[IPv6]:PORT`. A port alone is on loopback. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const [, inBrackets, plain, port] = /^(?:\[(.+)\]:|([\w.-]+):)?(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65535) return undefined;
  if (inBrackets !== undefined && !isIPv6(inBrackets)) return undefined;
  return { host: inBrackets ?? plain ?? DEFAULT_HOST, port: Number(port) };
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Of names, only `localhost` counts: what another resolves to can change. */
export function isLoopback(host: string): boolean {
  const family = isIP(host);
  if (family === 0) return host.toLowerCase() === 'localhost';
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return loopback.check(host, family === 4 ? 'ipv4' : 'ipv6');
}
