import { fileURLToPath } from 'node:url';
import { invalidArgument, type Rule, show } from './options';

function isPath(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && !value.includes('\0');
}

export const PATH: Rule = { test: isPath, expected: 'the path of a directory' };

export const KEY: Rule = {
  test: (value) =>
    value instanceof Uint8Array ? value.length === 32 : typeof value === 'string' && value !== '',
  expected: '32 bytes, or a passphrase that is not empty',
};

export function pathOf(location: unknown, action: string, alternative = ''): string {
  if (location instanceof URL && location.protocol === 'file:') return fileURLToPath(location);
  if (isPath(location)) return location;
  throw invalidArgument(`Cannot ${action} ${show(location)}. Pass the path of a directory${alternative}.`);
}
