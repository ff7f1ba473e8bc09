import { TandemError } from '../errors';

export const MAX_KEY_BYTES = 4096;
export const MAX_VALUE_BYTES = 64 * 1024 * 1024;

export function invalid(message: string): TandemError {
  return new TandemError('INVALID_ARGUMENT', message);
}

/** Names what a value is, for a message. Never quotes text, which may be private. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value === 'number') return `the number ${Object.is(value, -0) ? '-0' : value}`;
  if (typeof value !== 'object') return `a ${typeof value}`;
  return `an instance of ${Object.getPrototypeOf(value)?.constructor?.name || 'Object'}`;
}

export function keyTooLarge(size: number | string): TandemError {
  return invalid(
    `The key takes ${size} bytes, and the limit is ${MAX_KEY_BYTES}. Use a shorter key, such as a hash of this one.`,
  );
}

export function valueTooLarge(size: number | string): TandemError {
  return invalid(
    `The value takes ${size} bytes, and the limit is ${MAX_VALUE_BYTES} (64 MiB). Split it over several keys.`,
  );
}

export function loneSurrogate(where: string): TandemError {
  return invalid(
    `${where} holds half of a surrogate pair, which UTF-8 cannot store. Repair the text with toWellFormed(), or store it as bytes.`,
  );
}

export function wrongType(role: 'key' | 'value', value: unknown, accepted: string): TandemError {
  return invalid(`The ${role}s of this table are ${accepted}, but it was given ${kindOf(value)}.`);
}

export function undecodable(role: 'key' | 'value', cause?: unknown): TandemError {
  return new TandemError(
    'CORRUPT',
    `A stored ${role} cannot be decoded. Run "tandem check", and restore a backup if it finds damage.`,
    { cause },
  );
}
