// Query strings and forms, as text with one character for each byte: `msg` need not be UTF-8.

import { isUtf8 } from 'node:buffer';
import { Refusal } from './replies';

const MAX_NAME_BYTES = 1024;
const MAX_LISTED_QUEUES = 256;
const ESCAPED = /[%+]/;
const NEEDS_DECODING = /[^ -~]/;

function decode(text: string): string {
  if (!ESCAPED.test(text)) return text;
  return text.replace(/\+|%([\da-f]{2})/gi, (_, hex?: string) =>
    hex === undefined ? ' ' : String.fromCharCode(Number.parseInt(hex, 16)),
  );
}

/** The first value of that name, or else the empty one. */
export function parameter(query: string, name: string): string {
  for (let start = 0, end = 0; start < query.length; start = end + 1) {
    end = query.indexOf('&', start);
    if (end < 0) end = query.length;
    const pair = query.slice(start, end);
    const equals = pair.indexOf('=');
    if (decode(equals < 0 ? pair : pair.slice(0, equals)) === name)
      return equals < 0 ? '' : decode(pair.slice(equals + 1));
  }
  return '';
}

/** `undefined` if no queue can have that name. */
export function queueName(bytes: string): string | undefined {
  if (bytes.length === 0 || bytes.length > MAX_NAME_BYTES) return undefined;
  if (!NEEDS_DECODING.test(bytes)) return bytes;
  const buffer = Buffer.from(bytes, 'latin1');
  return isUtf8(buffer) && !buffer.includes(0) ? buffer.toString() : undefined;
}

export function badName(bytes: string): string {
  return `A queue's name is 1 to ${MAX_NAME_BYTES} bytes of UTF-8 without NUL. This one has ${bytes.length} bytes.`;
}

/** The entries of `queues` that are not empty, each still to be passed to `queueName`. */
export function listedQueues(query: string): string[] {
  const entries = parameter(query, 'queues').split(',', MAX_LISTED_QUEUES + 1);
  if (entries.length > MAX_LISTED_QUEUES)
    throw new Refusal(400, `A request may list at most ${MAX_LISTED_QUEUES} queues.`);
  return entries.filter((entry) => entry !== '');
}
