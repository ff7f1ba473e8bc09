import { types } from 'node:util';
import type { TandemError } from '../errors';
import { invalid, kindOf, loneSurrogate, MAX_VALUE_BYTES, valueTooLarge } from './refusals';

const MAX_DEPTH = 256;

/** The views that come back as their own class in every supported runtime. */
const VIEWS =
  /^(?:Buffer|DataView|(?:(?:Ui|I)nt(?:8|16|32)|Uint8Clamped|Float(?:32|64)|Big(?:Ui|I)nt64)Array)$/;

const REMEDY = {
  json: "Convert it to plain JSON data, or use a table with values: 'msgpack'.",
  msgpack: 'Convert it to plain data first.',
};

export function isPlainObject(value: object): value is Record<string, unknown> {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  return Object.getPrototypeOf(prototype) === null && className(value) === 'Object';
}

export function startsWithByteOrderMark(text: string): boolean {
  return text.length > 0 && text.charCodeAt(0) === 0xfeff;
}

/** By name, since a test runner's sandbox has its own Object, Array and Date. */
function className(value: object): string {
  return Object.getPrototypeOf(value)?.constructor?.name ?? '';
}

/** Walks one value before it is serialised, and refuses what would not come back the same. */
export class ValueInspector {
  /** Whether the value holds something that plain MessagePack loses: see tagged-tree.ts. */
  needsTags = false;
  /** A lower bound on the encoded size, so that a huge value is refused before it is built. */
  private size = 0;
  /** The way down to the part being visited, for messages. */
  private readonly path: (string | number)[] = [];

  constructor(private readonly encoding: 'json' | 'msgpack') {}

  visit(value: unknown): void {
    this.count(1);
    if (typeof value === 'string') this.visitText(value);
    else if (typeof value === 'number') {
      if (Object.is(value, -0)) this.requireTags(value);
      else if (!Number.isFinite(value)) this.requireMsgpack(value);
    } else if (typeof value === 'object') {
      if (value !== null) this.visitObject(value);
    } else if (typeof value === 'bigint' || value === undefined) this.requireMsgpack(value);
    else if (typeof value !== 'boolean') throw this.refusal(kindOf(value));
  }

  private visitText(text: string): void {
    this.count(text.length);
    if (!text.isWellFormed()) throw loneSurrogate(this.place());
    if (startsWithByteOrderMark(text)) this.needsTags = true;
  }

  private visitObject(value: object): void {
    if (this.path.length >= MAX_DEPTH) {
      throw invalid(`The value contains itself, or nests deeper than ${MAX_DEPTH} levels. Flatten it.`);
    }
    if (Array.isArray(value)) {
      const plain = Object.getPrototypeOf(value) === Array.prototype || className(value) === 'Array';
      if (!plain) throw this.refusal(kindOf(value));
      this.visitElements(value);
    } else if (isPlainObject(value)) this.visitProperties(value);
    else this.visitBuiltIn(value);
  }

  private visitElements(array: readonly unknown[]): void {
    if (array.length > MAX_VALUE_BYTES) this.count(array.length);
    const level = this.path.push(0) - 1;
    for (let i = 0; i < array.length; i++) {
      this.path[level] = i;
      this.visit(array[i]);
    }
    this.path.pop();
  }

  private visitProperties(object: Record<string, unknown>): void {
    for (const symbol of Object.getOwnPropertySymbols(object)) {
      const { enumerable } = Object.getOwnPropertyDescriptor(object, symbol) ?? {};
      if (enumerable) throw this.refusal('an object with a symbol as a key');
    }
    const level = this.path.push('') - 1;
    for (const name of Object.keys(object)) {
      this.path[level] = name;
      this.visitText(name);
      if (name === '__proto__') this.needsTags = true;
      this.visit(object[name]);
    }
    this.path.pop();
  }

  private visitBuiltIn(value: object): void {
    this.requireMsgpack(value);
    const name = className(value);
    if ((name === 'Map' && types.isMap(value)) || (name === 'Set' && types.isSet(value))) {
      this.needsTags = true;
      this.visitElements([...value]);
    } else if (name === 'Date' && types.isDate(value)) {
      if (Number.isNaN(value.getTime())) throw this.refusal('an invalid Date');
      // msgpackr knows only the classes of its own realm.
      if (!(value instanceof Date)) this.needsTags = true;
    } else if (
      (ArrayBuffer.isView(value) && VIEWS.test(name)) ||
      (name === 'ArrayBuffer' && types.isArrayBuffer(value))
    ) {
      this.count(value.byteLength);
      if (!(value instanceof Object)) this.needsTags = true;
    } else throw this.refusal(kindOf(value));
  }

  private count(bytes: number): void {
    this.size += bytes;
    if (this.size > MAX_VALUE_BYTES) throw valueTooLarge(`at least ${this.size}`);
  }

  private requireTags(value: unknown): void {
    this.requireMsgpack(value);
    this.needsTags = true;
  }

  private requireMsgpack(value: unknown): void {
    if (this.encoding === 'json') throw this.refusal(kindOf(value));
  }

  private place(): string {
    if (this.path.length === 0) return 'The value';
    const steps = this.path.map((step) => `[${JSON.stringify(step).slice(0, 60)}]`);
    return `The value at ${steps.join('')}`;
  }

  private refusal(kind: string): TandemError {
    return invalid(
      `${this.place()} is ${kind}, which '${this.encoding}' cannot give back unchanged. ${REMEDY[this.encoding]}`,
    );
  }
}
