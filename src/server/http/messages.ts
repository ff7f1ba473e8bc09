// Between a queue's values and the bytes of a body.

import { isUtf8 } from 'node:buffer';
import type { QueueInfo } from '../../index';
import { stringifyTyped } from '../../interchange/typed-json';
import { Refusal } from './replies';

export type Encoding = QueueInfo['values'];

export function toValue(body: Buffer, encoding: Encoding): unknown {
  if (encoding === 'msgpack' || encoding === 'binary') return body;
  if (!isUtf8(body)) throw new Refusal(400, `The queue holds '${encoding}' values. Send UTF-8.`);
  if (encoding === 'string') return body.toString();
  try {
    return JSON.parse(body.toString());
  } catch {
    throw new Refusal(400, "The queue holds 'json' values. Send valid JSON.");
  }
}

export function toBody(value: unknown): Buffer {
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length);
  return Buffer.from(typeof value === 'string' ? value : stringifyTyped(value));
}
