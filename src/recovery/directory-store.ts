import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { TandemError } from '../errors';
import { Directory } from '../os/directory';
import { LockFile } from '../os/lock-file';
import { sleep } from '../os/machine';
import { MappedFile, maxAddressBytes } from '../os/mapped-file';
import { dimensionsFor, HEADER, Header, MAX_REGION_BYTES, Size } from '../region/layout';
import { Memory } from '../region/memory';
import { formatRegion, Region } from '../region/region';
import { Session } from './session';

export interface DirectoryOptions {
  maxSize: number | undefined;
  timeout: number;
  create: boolean;
}

export const DEFAULT_MAX_SIZE = 2 ** 32;
const OPENING_BYTE = 0;
const FIRST_IDENTITY_BYTE = 16;
const FILE_MODE = 0o600;

const sessions = new Map<string, Session>();

export function openDirectory(path: string, options: DirectoryOptions): Session {
  if (options.create) mkdirSync(path, { recursive: true, mode: 0o700 });
  const directory = Directory.open(path);
  const known = sessions.get(directory.identity);
  if (known !== undefined) {
    directory.close();
    return known;
  }
  const lock = LockFile.open(directory.path('lock'), { create: options.create, mode: FILE_MODE });
  const deadline = performance.now() + options.timeout;
  while (!lock.tryLock(OPENING_BYTE)) {
    if (performance.now() > deadline)
      throw new TandemError('TIMEOUT', 'Another participant is opening the store.');
    sleep(1);
  }
  const maxSize = options.maxSize ?? DEFAULT_MAX_SIZE;
  const addressBytes = Math.max(maxSize, Math.min(DEFAULT_MAX_SIZE, maxAddressBytes()));
  const isNew = !existsSync(directory.path('region'));
  if (isNew) rmSync(directory.path('region.new'), { force: true });
  const file = MappedFile.open(directory.path(isNew ? 'region.new' : 'region'), {
    addressBytes,
    create: isNew,
    mode: FILE_MODE,
  });
  const memory = new Memory(file.buffer);
  if (isNew) {
    const dimensions = dimensionsFor(maxSize, Math.min(MAX_REGION_BYTES, maxSize * 4096));
    file.reserve(0, dimensions.firstChunk * Size.ChunkBytes);
    formatRegion(memory, dimensions, maxSize);
    renameSync(directory.path('region.new'), directory.path('region'));
  } else if (
    options.maxSize !== undefined &&
    maxSize / Size.ChunkBytes > memory.load(HEADER, Header.MaxChunks)
  ) {
    memory.store(HEADER, Header.MaxChunks, Math.floor(maxSize / Size.ChunkBytes));
  }
  const identity = memory.add(HEADER, Header.LastIdentity, 1);
  lock.tryLock(FIRST_IDENTITY_BYTE + identity);
  lock.unlock(OPENING_BYTE);
  const region = new Region(memory, {
    waiting: file.waiting,
    presence: { identity, isAlive: (other) => lock.isLocked(FIRST_IDENTITY_BYTE + other) },
    backing: file,
  });
  const session = new Session({
    region,
    release: () => {
      sessions.delete(directory.identity);
      file.close();
      lock.close();
      directory.close();
    },
  });
  sessions.set(directory.identity, session);
  return session;
}
