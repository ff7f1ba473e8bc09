// MessagePack has one kind of map and no set, and msgpackr drops the sign of -0 and a leading byte
// order mark, and renames a `__proto__` key. A value that holds any of these is stored as a tree in
// which everything but a simple scalar is an array that starts with its kind.
import { types } from 'node:util';
import { isPlainObject, startsWithByteOrderMark } from './value-inspector';

enum Kind {
  Array = 0,
  Object = 1,
  Map = 2,
  Set = 3,
  NegativeZero = 4,
  Date = 5,
  Binary = 6,
  Text = 7,
}

type ViewClass = new (memory: ArrayBuffer) => ArrayBufferView;

/** Takes a value that ValueInspector has accepted. */
export function toTaggedTree(value: unknown): unknown {
  if (Object.is(value, -0)) return [Kind.NegativeZero];
  if (typeof value === 'string' && startsWithByteOrderMark(value)) return [Kind.Text, Buffer.from(value)];
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return [Kind.Array, Array.from(value, toTaggedTree)];
  if (types.isMap(value)) return [Kind.Map, [...value].flat().map(toTaggedTree)];
  if (types.isSet(value)) return [Kind.Set, Array.from(value, toTaggedTree)];
  if (types.isDate(value)) return [Kind.Date, value.getTime()];
  if (isPlainObject(value)) return [Kind.Object, Object.entries(value).flat().map(toTaggedTree)];
  const bytes = ArrayBuffer.isView(value)
    ? Buffer.from(value.buffer, value.byteOffset, value.byteLength)
    : Buffer.from(value as ArrayBuffer);
  return [Kind.Binary, bytes, value.constructor.name];
}

export function fromTaggedTree(tree: unknown): unknown {
  if (!Array.isArray(tree)) return tree;
  const [kind, content, className] = tree;
  switch (kind) {
    case Kind.Array:
      return content.map(fromTaggedTree);
    case Kind.Object:
      return Object.fromEntries(pairs(content) as [string, unknown][]);
    case Kind.Map:
      return new Map(pairs(content));
    case Kind.Set:
      return new Set(content.map(fromTaggedTree));
    case Kind.NegativeZero:
      return -0;
    case Kind.Date:
      return new Date(content);
    case Kind.Binary:
      return viewOf(content, className);
    case Kind.Text:
      return content.toString();
    default:
      throw new RangeError(`Unknown kind ${kind}`);
  }
}

function pairs(flat: unknown[]): [unknown, unknown][] {
  const result: [unknown, unknown][] = [];
  for (let i = 0; i < flat.length; i += 2) {
    result.push([fromTaggedTree(flat[i]), fromTaggedTree(flat[i + 1])]);
  }
  return result;
}

const VIEW_CLASSES: ViewClass[] = [
  DataView,
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
];

const VIEWS = new Map(VIEW_CLASSES.map((view) => [view.name, view]));

function viewOf(bytes: Buffer, className: string): unknown {
  if (className === 'Buffer') return bytes;
  const memory = new Uint8Array(bytes).buffer;
  if (className === 'ArrayBuffer') return memory;
  const View = VIEWS.get(className);
  if (!View) throw new RangeError(`Unknown class ${className}`);
  return new View(memory);
}
