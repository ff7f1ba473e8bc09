import { once } from 'node:events';
import { lstatSync, unlinkSync } from 'node:fs';
import { connect, type Server } from 'node:net';
import { TandemError } from '../../errors';

/** Longer paths are cut short without an error. macOS has the smallest limit. */
const LONGEST_PATH = 103;

async function isAbandoned(path: string): Promise<boolean> {
  const probe = connect(path);
  try {
    await once(probe, 'connect');
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ECONNREFUSED';
  } finally {
    probe.destroy();
  }
}

/** Listens on a Unix socket that only its owner can use. It replaces the socket of a dead server, and nothing else. */
export async function listenOnPath(server: Server, path: string): Promise<void> {
  if (Buffer.byteLength(path) > LONGEST_PATH)
    throw new TandemError(
      'INVALID_ARGUMENT',
      `A socket's path may have ${LONGEST_PATH} bytes. Shorten ${path}.`,
    );
  const existing = lstatSync(path, { throwIfNoEntry: false });
  if (existing !== undefined) {
    if (!existing.isSocket() || !(await isAbandoned(path))) {
      const what = existing.isSocket() ? 'in use by another server' : 'there already, and is not a socket';
      throw new TandemError('IO', `${path} is ${what}. Choose another path.`);
    }
    unlinkSync(path);
  }
  // `listen` binds before it returns. A chmod after it would leave a moment in which anyone could connect.
  const mask = process.umask(0o177);
  try {
    server.listen({ path });
  } finally {
    process.umask(mask);
  }
  await once(server, 'listening');
}
