// Options are checked up front, by name.

import { TandemError } from '../errors';

export interface Rule {
  test(value: unknown): boolean;
  /** Completes "Use …". */
  expected: string;
}

export const ANYTHING: Rule = { test: () => true, expected: 'anything' };
export const BOOLEAN: Rule = { test: (value) => typeof value === 'boolean', expected: 'true or false' };
export const MILLISECONDS: Rule = {
  test: (value) => typeof value === 'number' && value >= 0 && value < 2 ** 31,
  expected: `milliseconds, from 0 to ${2 ** 31 - 1}`,
};

export function oneOf(...choices: string[]): Rule {
  return { test: (value) => choices.includes(value as string), expected: `one of '${choices.join("', '")}'` };
}

export function wholeNumber(least: number, most: number = Number.POSITIVE_INFINITY): Rule {
  return {
    test: (value) =>
      typeof value === 'number' && value >= least && value <= most && Math.floor(value) === value,
    expected: Number.isFinite(most)
      ? `a whole number from ${least} to ${most}`
      : `a whole number, ${least} or more`,
  };
}

export function invalidArgument(message: string): TandemError {
  return new TandemError('INVALID_ARGUMENT', message);
}

export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 80));
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'an array' : 'an object';
}

/** An option that is `undefined` counts as left out. */
export function checkOptions(what: string, options: unknown, rules: Readonly<Record<string, Rule>>): void {
  if (options === undefined) return;
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalidArgument(`The ${what} options are ${show(options)}. Pass an object.`);
  }
  for (const name in options) {
    if (!Object.hasOwn(rules, name)) {
      throw invalidArgument(
        `Unknown ${what} option ${show(name)}. The options are: ${Object.keys(rules).join(', ')}.`,
      );
    }
    const value = (options as Record<string, unknown>)[name];
    if (value !== undefined && !rules[name].test(value)) {
      throw invalidArgument(`The ${what} option "${name}" is ${show(value)}. Use ${rules[name].expected}.`);
    }
  }
}
