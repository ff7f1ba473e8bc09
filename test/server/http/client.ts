import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { expect, onTestFinished, vi } from 'vitest';
import { HttpListener } from '../../../src/server/http/listener';
import { HTTP_DEFAULTS } from '../../../src/server/http/settings';
import { memoryStore } from '../../support/stores';

export function until(condition) {
  return vi.waitUntil(condition, { timeout: 25_000, interval: 5 });
}

export function clientOf(url: string) {
  const call = (path: string, { body, ...options }: Record<string, unknown> = {}) =>
    new Promise((resolve, reject) => {
      request(url, { path, agent: false, method: body === undefined ? 'GET' : 'POST', ...options }, (reply) =>
        reply.toArray().then((chunks) => {
          const bytes = Buffer.concat(chunks);
          resolve({ status: reply.statusCode, headers: reply.headers, bytes, text: String(bytes) });
        }, reject),
      )
        .on('error', reject)
        .end(body);
    });
  const json = async (path: string) => JSON.parse((await call(path)).text);
  return {
    url,
    call,
    json,
    waiting: (name: string, count: number) =>
      until(async () => ((await json('/status'))[name]?.subscriptions ?? 0) === count),
    /** A connection that has sent `text` and reads nothing until it is told to. */
    async raw(text: string) {
      const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
      onTestFinished(() => void socket.destroy());
      await once(socket, 'connect');
      socket.write(text);
      return socket;
    },
  };
}

export function head(path: string, ...headers: string[]): string {
  return [`GET ${path} HTTP/1.1`, 'Host: localhost', ...headers, '\r\n'].join('\r\n');
}

/** A server in this process, which must have reported no failure by the end of the test. */
export async function served(settings = {}, store = memoryStore()) {
  const report = vi.fn();
  const listener = new HttpListener(store, { ...HTTP_DEFAULTS, port: 0, report, ...settings });
  await listener.start();
  onTestFinished(async () => {
    await listener.drain(AbortSignal.abort());
    expect(report.mock.calls).toEqual([]);
  });
  return { store, listener, ...clientOf(listener.address()) };
}
