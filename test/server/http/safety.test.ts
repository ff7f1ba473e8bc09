import { once } from 'node:events';
import { expect, test } from 'vitest';
import { head, served } from './client';

const CHANGES = ['/publish?queue=q&msg=x', '/subscribe?queues=q', '/flush?queues=q'];
const TOKEN = 'a-token-of-some-length';

test.each([
  ['an image', { 'Sec-Fetch-Site': 'cross-site', 'Sec-Fetch-Mode': 'no-cors' }],
  ['a page on another local port', { 'Sec-Fetch-Site': 'same-site' }],
  ['a link that is opened or prefetched', { 'Sec-Fetch-Site': 'none' }],
  ['a form in a sandbox', { Origin: 'null' }],
  ["an old browser's image", { Referer: 'http://site.example/' }],
  ['the same without a referrer', { 'User-Agent': 'Mozilla/5.0 (Windows NT 6.1; Trident/7.0; rv:11.0)' }],
  ['a name that was pointed at loopback', { Host: 'site.example:4401' }],
  ['a name that starts like loopback', { Host: '127.0.0.1.site.example' }],
])('%s can neither publish nor consume', async (_, headers) => {
  const { call, store } = await served();
  store.queue('q').push('kept');
  for (const path of CHANGES)
    for (const method of ['GET', 'POST']) expect((await call(path, { method, headers })).status).toBe(403);
  expect(store.queue('q').popMany()).toEqual(['kept']);
  const status = await call('/status', { headers });
  expect(status.status).toBe('Host' in headers ? 403 : 200);
  expect(status.headers).not.toHaveProperty('access-control-allow-origin');
});

test('programs are let in', async () => {
  const { call, url, raw } = await served({ hosts: ['Queue.example'] });
  for (const headers of [
    { 'User-Agent': 'Go-http-client/1.1', Host: 'LOCALHOST:4401' },
    { 'User-Agent': 'python-requests/2.31.0', Host: '[::1]:4401' },
    { 'User-Agent': 'Mozilla/5.0 (Windows NT 10.0) PowerShell/7.4.0', Host: 'queue.example' },
  ])
    expect((await call(CHANGES[0], { headers })).text).toBe('OK');
  expect(await (await fetch(url + CHANGES[0])).text()).toBe('OK');
  expect((await (await raw(`GET ${CHANGES[0]} HTTP/1.0\r\n\r\n`)).toArray()).join('')).toMatch(/\r\nOK$/);
});

test('a token guards every route', async () => {
  const { call, store } = await served({ token: TOKEN });
  for (const path of [...CHANGES, '/status', '/metrics', '/debug/vars', '/unknown'])
    for (const Authorization of ['', 'Bearer', TOKEN, `Bearer ${TOKEN}x`, `Bearer ${TOKEN.slice(0, -1)}`])
      expect((await call(path, { headers: { Authorization } })).status).toBe(401);
  expect(store.queues()).toEqual([]);
  const headers = { Authorization: `bearer ${TOKEN}`, Host: 'any.example' };
  expect((await call(CHANGES[0], { headers })).text).toBe('OK');
  expect((await call(CHANGES[0], { auth: `anyone:${TOKEN}` })).text).toBe('OK');
  expect((await call(CHANGES[0], { auth: `anyone:${TOKEN}`, headers: { Origin: 'null' } })).status).toBe(403);
});

test('a name cannot break the Queue header', async () => {
  const { call, store } = await served();
  for (const [name, shown] of [
    ['a\r\nSet-Cookie: b', 'a%0D%0ASet-Cookie: b'],
    [' é😀\x7f ', '%20é😀%7F%20'],
  ]) {
    store.queue(name).push('x');
    const { headers } = await call(`/subscribe?queues=${encodeURIComponent(name)}`);
    expect(Buffer.from(headers.queue, 'latin1').toString()).toBe(shown);
    expect(headers).not.toHaveProperty('set-cookie');
  }
});

test('an ASCII name needs no escapes in the URL, and any other is refused without them', async () => {
  const { raw, store } = await served();
  const publish = async (name) =>
    (await (await raw(head(`/publish?queue=${name}`, 'Connection: close'))).toArray()).join('');
  expect(await publish('a:50%/{x}|=')).toMatch(/OK$/);
  expect(await publish('é')).toMatch(/^HTTP\/1.1 400/);
  expect(store.queues()).toMatchObject([{ name: 'a:50%/{x}|=', count: 1 }]);
});

test('bad names are refused as Burlesque does', async () => {
  const { call } = await served();
  expect((await call(`/publish?queue=${'n'.repeat(1024)}`)).text).toBe('OK');
  for (const name of ['', 'n'.repeat(1025), '%FF', 'a%00']) {
    expect(await call(`/publish?queue=${name}`)).toMatchObject({
      status: 500,
      text: 'FAIL\n',
      headers: { 'tandem-error': expect.stringContaining('1024') },
    });
  }
  for (const names of ['%FF', 'q,'.repeat(257)])
    expect((await call(`/subscribe?queues=${names}`)).status).toBe(400);
});

test('what is past a limit is refused at once', async () => {
  const { call, raw, waiting, store } = await served({ maxMessage: 10, maxWaiters: 1 });
  expect((await call('/publish?queue=q', { body: '0123456789' })).text).toBe('OK');
  expect((await call('/publish?queue=q&msg=0123456789a')).status).toBe(413);
  for (const unfinished of [
    head('/publish?queue=q', 'Content-Length: 11'),
    `${head('/publish?queue=q', 'Transfer-Encoding: chunked')}b\r\n0123456789a\r\n`,
  ])
    expect(String(await once(await raw(unfinished), 'data'))).toMatch(/^HTTP\/1.1 413/);
  expect(store.queue('q').count()).toBe(1);
  await raw(head('/subscribe?queues=empty'));
  await waiting('empty', 1);
  expect((await call('/subscribe?queues=empty')).status).toBe(503);
  expect((await call('/subscribe?queues=q')).status).toBe(200);
});

test('a form of parameters is limited like a URL', async () => {
  const { call } = await served();
  const headers = { 'Content-Type': 'application/x-www-form-urlencoded' };
  expect((await call('/flush', { headers, body: '&'.repeat(2 ** 20 + 1) })).status).toBe(413);
});
