import { TandemError } from '../errors';

export const FORMAT_VERSION = 1;

export function corrupt(file: string, offset: number, problem: string): TandemError {
  return new TandemError(
    'CORRUPT',
    `${file} is damaged at offset ${offset}: ${problem}. ` +
      'Restore a backup, or salvage what is left into a new directory with `tandem restore`.',
  );
}

export function incompatible(file: string, format: number): TandemError {
  return new TandemError(
    'INCOMPATIBLE',
    `${file} has format ${format}, and this release reads format ${FORMAT_VERSION}. Upgrade tandem-kv.`,
  );
}
