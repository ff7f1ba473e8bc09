// Parsers for commander's options and arguments. What they refuse is wrong usage.

import { InvalidArgumentError } from 'commander';

export function wholeNumber(least: number, most: number = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

/** Bytes, from a text such as `4096`, `512M` or `1.5GiB`. The units are powers of 1,024. */
export function byteSize(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?(?:([KMGT])i?)?B?$/i.exec(text) ?? [];
  const power = unit === undefined ? 0 : 'KMGT'.indexOf(unit.toUpperCase()) + 1;
  const bytes = Number(amount) * 1024 ** power;
  if (Number.isSafeInteger(power === 0 ? bytes : Math.floor(bytes))) return Math.floor(bytes);
  throw new InvalidArgumentError('Give a size such as 4096, 512M or 2G.');
}
