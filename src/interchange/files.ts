// Input that can be read again, and output that appears whole or not at all.

import { randomUUID } from 'node:crypto';
import { type FileHandle, open, realpath, rename, rm, stat, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { invalidArgument, show } from '../api/options';
import { TandemError } from '../errors';
import type { Chunks } from './records';

export const CHUNK_BYTES = 64 * 1024;

/** A file's path, or a stream. */
export type Source = string | AsyncIterable<Uint8Array | string>;

/** Turns a failed system call into a TandemError, and passes other errors on. */
export function fileError(error: unknown, action: string, file: unknown): unknown {
  const { code, syscall, message } = Object(error) as NodeJS.ErrnoException;
  if (syscall === undefined) return error;
  const kind = code === 'ENOENT' ? 'NOT_FOUND' : code === 'ENOSPC' ? 'FULL' : 'IO';
  const name = typeof file === 'string' ? file : 'the stream';
  return new TandemError(kind, `Cannot ${action} ${name} (${message.split(',')[0]}).`, { cause: error });
}

/** A position of `null` reads on from where the file is, as a pipe must. */
export async function* chunksOfFile(file: FileHandle, start: number | null): AsyncGenerator<Buffer> {
  for (let position = start; ; ) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, position);
    if (bytesRead === 0) return;
    if (position !== null) position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

export async function* chunksOf(source: Source): AsyncGenerator<Buffer> {
  if (typeof source === 'string') {
    const file = await open(source);
    try {
      yield* chunksOfFile(file, null);
    } finally {
      await file.close();
    }
  } else if (Symbol.asyncIterator in Object(source)) {
    // Copied, since a stream may use its buffer again.
    for await (const chunk of source) yield Buffer.from(chunk as string);
  } else throw invalidArgument(`Cannot read ${show(source)}. Pass a file's path or a stream.`);
}

/** Opens a regular file. Anything else is first copied to a temporary file, which has no name to leave behind. */
export async function openRereadable(source: Source, signal: AbortSignal | undefined): Promise<FileHandle> {
  if (typeof source === 'string' && (await stat(source)).isFile()) return open(source);
  const path = join(tmpdir(), `tandem-import-${randomUUID()}`);
  const failed = (error: unknown): never => {
    throw fileError(error, 'keep a copy of the input in', tmpdir());
  };
  const copy = await open(path, 'wx+', 0o600).catch(failed);
  try {
    await unlink(path);
    for await (const chunk of chunksOf(source)) {
      signal?.throwIfAborted();
      await copy.writeFile(chunk).catch(failed);
    }
    return copy;
  } catch (error) {
    await copy.close();
    throw error;
  }
}

/** Writes beside the target, syncs, and renames. A device or a pipe cannot be replaced, so it is written to. */
export async function replaceFile(path: string, chunks: Chunks): Promise<void> {
  const existing = await stat(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error;
  });
  const isDirect = existing !== undefined && !existing.isFile();
  const target = existing?.isFile() ? await realpath(path) : path;
  const written = isDirect ? path : join(dirname(target), `.tandem-export-${randomUUID()}`);
  const file = await open(written, isDirect ? 'w' : 'wx', existing === undefined ? 0o666 : 0o600);
  try {
    for await (const chunk of chunks) await file.writeFile(chunk);
    if (isDirect) return;
    if (existing !== undefined) await file.chmod(existing.mode & 0o777);
    await file.sync();
    await rename(written, target);
  } catch (error) {
    if (!isDirect) await rm(written, { force: true });
    throw error;
  } finally {
    await file.close();
  }
}
