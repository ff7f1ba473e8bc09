// Who may ask. docs/http.md gives the reasons for each rule.

import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { Refusal } from './replies';

/** PowerShell is no browser, but starts its name like one. */
const BROWSER_NAME = /^(?:Mozilla|Opera)\/(?!.*PowerShell\/)/;
const LOOPBACK_SOCKET = /^(?:(?:::ffff:)?127\.|::1$)/;

function digest(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}

function offeredToken(authorization = ''): string {
  const [, scheme, credentials = ''] = /^(bearer|basic) +(\S+)$/i.exec(authorization) ?? [];
  if (scheme?.toLowerCase() !== 'basic') return credentials;
  const pair = Buffer.from(credentials, 'base64').toString();
  return pair.slice(pair.indexOf(':') + 1);
}

/** Sec-Fetch-Mode is no sign: Node's own fetch sends it. */
export function isFromBrowser(headers: IncomingHttpHeaders): boolean {
  return (
    headers['sec-fetch-site'] !== undefined ||
    headers.origin !== undefined ||
    headers.referer !== undefined ||
    BROWSER_NAME.test(headers['user-agent'] ?? '')
  );
}

export class Gate {
  /** Digests have one length, so comparing them does not betray the token's. */
  private readonly token: Buffer | undefined;
  private readonly hosts: Set<string>;
  private lastGoodHost: string | undefined = undefined;

  constructor(token: string | undefined, hosts: readonly string[]) {
    this.token = token === undefined ? undefined : digest(token);
    this.hosts = new Set(['localhost', ...hosts.map((host) => host.toLowerCase())]);
  }

  /** Throws a `Refusal` unless the request may at least read. */
  admit(request: IncomingMessage): void {
    if (this.token === undefined) this.checkHost(request);
    else if (!timingSafeEqual(digest(offeredToken(request.headers.authorization)), this.token)) {
      // A Basic challenge would make a browser ask for the token, and then send it unasked.
      throw new Refusal(401, 'Send the token in the header "Authorization: Bearer TOKEN".', {
        'WWW-Authenticate': 'Bearer',
      });
    }
  }

  /** A page can point its own name at loopback, but it cannot hide that name. */
  private checkHost({ headers: { host }, socket }: IncomingMessage): void {
    if (host === this.lastGoodHost || host === undefined) return;
    const name = host.replace(/:\d*$/, '').toLowerCase();
    if (this.hosts.has(name) || isIP(name.replace(/^\[(.*)\]$/, '$1')) !== 0) this.lastGoodHost = host;
    else if (LOOPBACK_SOCKET.test(socket.localAddress ?? '::1')) {
      throw new Refusal(
        403,
        'The Host header names another site. Use localhost or an IP address, or serve with --http-allow-host.',
      );
    }
  }
}
