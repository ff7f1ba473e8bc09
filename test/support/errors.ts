import { expect } from 'vitest';

/** Matches a TandemError, for `toThrow`. */
export function failure(code: string, message: RegExp = /./) {
  return expect.objectContaining({ name: 'TandemError', code, message: expect.stringMatching(message) });
}
