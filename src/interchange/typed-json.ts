// JSON for every key and value type. What JSON lacks is an object with one member, whose name is a tag.

import { invalidArgument, show } from '../api/options';

const MAX_DEPTH = 300;
const TAG = /^\$(?:bigint|bytes|date|map|number|object|set|undefined|view)$/;
const VIEW = /^(?:(?:Ui|I)nt(?:8|16|32)|Uint8Clamped|Float(?:32|64)|Big(?:Ui|I)nt64)Array$|^DataView$/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

function mapMembers(object: object, convert: (member: unknown) => unknown): object {
  // fromEntries makes "__proto__" an ordinary member.
  return Object.fromEntries(Object.entries(object).map(([name, member]) => [name, convert(member)]));
}

function tagOf(object: object): string | undefined {
  const names = Object.keys(object);
  return names.length === 1 && TAG.test(names[0]) ? names[0] : undefined;
}

function isLongInteger(number: number): boolean {
  return Number.isInteger(number) && !Number.isSafeInteger(number);
}

/** Gives what `JSON.stringify` writes without loss. */
export function toTagged(item: unknown): unknown {
  if (item === undefined) return { $undefined: true };
  if (typeof item === 'bigint') return { $bigint: String(item) };
  if (Object.is(item, -0)) return { $number: '-0' };
  if (typeof item === 'number')
    return Number.isFinite(item) && !isLongInteger(item) ? item : { $number: String(item) };
  if (typeof item !== 'object' || item === null) return item;
  if (Array.isArray(item)) return Array.from(item, toTagged);
  if (Buffer.isBuffer(item)) return { $bytes: item.toString('base64') };
  if (item instanceof Date) return { $date: item.toISOString() };
  if (item instanceof Map) return { $map: Array.from(item, toTagged) };
  if (item instanceof Set) return { $set: Array.from(item, toTagged) };
  if (item instanceof ArrayBuffer) return { $view: ['ArrayBuffer', Buffer.from(item).toString('base64')] };
  if (ArrayBuffer.isView(item)) {
    const bytes = Buffer.from(item.buffer, item.byteOffset, item.byteLength);
    return { $view: [item.constructor.name, bytes.toString('base64')] };
  }
  const members = mapMembers(item, toTagged);
  return tagOf(item) === undefined ? members : { $object: members };
}

export function stringifyTyped(item: unknown): string {
  return JSON.stringify(toTagged(item));
}

export function parseTyped(text: string): unknown {
  let tree: unknown;
  try {
    tree = JSON.parse(text);
  } catch (error) {
    throw invalidArgument(`This is not JSON, or it is cut off (${(error as Error).message}).`);
  }
  const mayHaveLongNumber = /(?:^|[:,[\s])-?(?:\d{16}|[\d.]+[eE]\+?\d{3})/.test(text);
  if (mayHaveLongNumber) tree = JSON.parse(text.replace(STRING_OR_NUMBER, keepDigits));
  return fromTagged(tree, 0);
}

/** JSON.parse would round a long integer, and so merge distinct identifiers. */
function keepDigits(token: string): string {
  if (/^-?\d+$/.test(token)) return Number.isSafeInteger(Number(token)) ? token : `{"$bigint":"${token}"}`;
  if (token.startsWith('"') || Number.isFinite(Number(token))) return token;
  throw invalidArgument(`The number ${show(token)} is too large. Put it in quotes to keep it as text.`);
}

/** `undefined` unless all of the text is base64, since Node skips what is not. */
export function fromBase64(text: unknown): Buffer | undefined {
  if (typeof text !== 'string') return undefined;
  const bytes = Buffer.from(text, 'base64');
  const standard = bytes.toString('base64');
  return standard === text || standard.replace(/={1,2}$/, '') === text ? bytes : undefined;
}

function fromTagged(node: unknown, depth: number): unknown {
  if (typeof node !== 'object' || node === null) return node;
  if (depth > MAX_DEPTH) throw invalidArgument(`The JSON is nested more than ${MAX_DEPTH} deep.`);
  const inner = (child: unknown): unknown => fromTagged(child, depth + 1);
  if (Array.isArray(node)) return node.map(inner);
  const tag = tagOf(node);
  if (tag === undefined) return mapMembers(node, inner);
  const content: unknown = Object.values(node)[0];
  if (tag === '$undefined' && content === true) return undefined;
  const item = typeof content === 'string' ? scalar(tag, content) : container(tag, content, inner);
  if (item !== undefined) return item;
  throw invalidArgument(`${tag} cannot hold ${show(content)}. For a plain object, write {"$object": {…}}.`);
}

function scalar(tag: string, text: string): unknown {
  if (tag === '$bytes') return fromBase64(text);
  if (tag === '$bigint' && /^-?\d+$/.test(text)) return BigInt(text);
  if (tag === '$number' && /^(?:NaN|-?Infinity|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)$/.test(text))
    return Number(text);
  const isInstant = tag === '$date' && /^[+-]?\d+-\d\d-\d\d(?:T.*(?:Z|[+-]\d\d:\d\d))?$/.test(text);
  return isInstant && !Number.isNaN(Date.parse(text)) ? new Date(text) : undefined;
}

function container(tag: string, content: unknown, inner: (child: unknown) => unknown): unknown {
  if (typeof content !== 'object' || content === null) return undefined;
  if (!Array.isArray(content)) return tag === '$object' ? mapMembers(content, inner) : undefined;
  if (tag === '$set') return new Set(content.map(inner));
  if (tag === '$map' && content.every((pair) => Array.isArray(pair) && pair.length === 2))
    return new Map(content.map(([key, value]) => [inner(key), inner(value)]));
  return tag === '$view' && content.length === 2 ? view(content[0], fromBase64(content[1])) : undefined;
}

function view(name: unknown, bytes: Buffer | undefined): unknown {
  if (bytes === undefined || typeof name !== 'string') return undefined;
  const { buffer } = new Uint8Array(bytes);
  if (name === 'ArrayBuffer') return buffer;
  if (!VIEW.test(name)) return undefined;
  const View = globalThis[name as 'Uint8Array'];
  return bytes.length % (View.BYTES_PER_ELEMENT ?? 1) === 0 ? new View(buffer) : undefined;
}
