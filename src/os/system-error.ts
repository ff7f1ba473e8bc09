import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { type ErrorCode, TandemError } from '../errors';

const NO_PERMISSION = 'permission denied. Run as the user who owns the store, or change its permissions';

const EXPLANATIONS: Record<string, readonly [ErrorCode, string]> = {
  ENOSPC: ['FULL', 'the disk is full. Free some space and try again'],
  EDQUOT: ['FULL', 'the disk quota is used up. Free some space or raise the quota'],
  EFBIG: ['FULL', 'the file would pass the limit on file size. Raise it (ulimit -f)'],
  ENOENT: ['NOT_FOUND', 'it does not exist, or its directory does not'],
  EEXIST: ['IO', 'it exists already'],
  ENOTDIR: ['IO', 'a file stands where a directory is expected. Choose another path'],
  EACCES: ['IO', NO_PERMISSION],
  EPERM: ['IO', NO_PERMISSION],
  EROFS: ['IO', 'the file system is read-only. Even a reader needs to write to the directory'],
  EMFILE: ['IO', 'the process has too many open files. Close some, or raise the limit (ulimit -n)'],
  ENOMEM: ['IO', 'out of memory or address space. Lower maxSize, or raise the limit (ulimit -v)'],
  ENODEV: ['UNSUPPORTED', 'the file system cannot map files. Choose a directory on a local disk'],
  ENOLCK: ['UNSUPPORTED', 'the file system cannot lock files. Choose a directory on a local disk'],
};

/** `result` is a negated errno. The error's `cause` has the errno's name as its `code`, as Node's errors do. */
export function systemError(result: number, action: string, path: string): TandemError {
  const name = errnoName(result);
  const [code, explanation] = EXPLANATIONS[name] ?? ['IO', 'the system call failed'];
  const cause = Object.assign(new Error(name), { code: name, errno: result });
  return new TandemError(code, `Cannot ${action} ${readablePath(path)} (${name}): ${explanation}.`, {
    cause,
  });
}

/** Passes on the result of an addon call, or throws if it is an errno. */
export function checked(result: number, action: string, path: string): number {
  if (result < 0) throw systemError(result, action, path);
  return result;
}

export function errnoName(result: number): string {
  // util.getSystemErrorName lacks a few, such as EDQUOT.
  const known = Object.entries(require('node:os').constants.errno).find(([, errno]) => errno === -result);
  return known?.[0] ?? `errno ${-result}`;
}

/** Undoes the detour that `Directory.path` takes through /proc. */
function readablePath(path: string): string {
  if (!path.startsWith('/proc/self/fd/')) return path;
  try {
    return join(realpathSync(dirname(path)), basename(path));
  } catch {
    return `${basename(path)} in a deleted directory`;
  }
}
