// Keys and values as they are typed on a command line, and as they are shown.

import { isUtf8 } from 'node:buffer';
import { Option } from 'commander';
import { show } from '../api/options';
import { fitted } from '../interchange/records';
import { fromBase64, parseTyped, stringifyTyped } from '../interchange/typed-json';
import { escapeControls } from './output';
import { UsageError } from './program';

const TYPES = ['text', 'json', 'bytes', 'hex', 'base64'] as const;
export type ItemType = (typeof TYPES)[number];

export function typeOption(what: 'key' | 'value'): Option {
  return new Option(`-${what[0]}, --${what}-type <type>`, `how a ${what} is spelled`)
    .choices(TYPES)
    .default('text');
}

function decode(given: string | Buffer, type: ItemType, encoding: string): unknown {
  if (type === 'bytes' || (type === 'text' && encoding === 'binary')) return Buffer.from(given as Buffer);
  if (typeof given !== 'string' && !isUtf8(given))
    throw new UsageError('The input is not UTF-8. To store it as it is, add --value-type bytes.');
  const text = given.toString();
  if (type === 'text') return text;
  if (type === 'json') {
    try {
      return parseTyped(text);
    } catch (error) {
      throw new UsageError(`Cannot read ${show(text)}. ${(error as Error).message}`);
    }
  }
  const digits = text.replace(/\s/g, '');
  const bytes = type === 'hex' ? Buffer.from(digits, 'hex') : fromBase64(digits);
  if (bytes !== undefined && (type === 'base64' || bytes.length * 2 === digits.length)) return bytes;
  throw new UsageError(`${show(text)} is not ${type}.`);
}

/** `encoding` is the table's `keys` or `values`. Text is never taken for a number. */
export function parseItem(given: string | Buffer, type: ItemType, encoding: string): unknown {
  return fitted(decode(given, type, encoding), encoding);
}

function readsAsJson(text: string): boolean {
  return /^(?:["[{]|(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$)/.test(text);
}

/** One safe line: text as it is, unless it could be mistaken for something else, and the rest as typed JSON. */
export function showItem(item: unknown, type: ItemType, encoding: string): string {
  if (type === 'hex' || type === 'base64') {
    if (typeof item === 'string' || item instanceof Uint8Array)
      return Buffer.from(item as string).toString(type);
  } else if (type !== 'json') {
    const text = encoding === 'binary' && isUtf8(item as Buffer) ? String(item) : item;
    const isPlain = typeof text === 'string' && text !== '' && text === text.trim() && !readsAsJson(text);
    return isPlain && text === escapeControls(text) ? text : escapeControls(stringifyTyped(text));
  }
  return escapeControls(stringifyTyped(item));
}
